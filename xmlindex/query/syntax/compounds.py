"""The grammar of expressions that start with a keyword: FLWOR, quantifiers, branches and try."""

from collections.abc import Callable

from xmlindex.query.syntax.cursor import Cursor
from xmlindex.query.syntax.tree import Syntax, Token
from xmlindex.query.syntax.types import declared_type, sequence_type


def compound(cursor: Cursor) -> Syntax:
    keyword = cursor.token
    if keyword.text not in _RULES:
        hint = "queries only read; change the source files, and run `xmlindex update`"
        cursor.fail("the XQuery Update Facility is not supported", keyword, hint)
    if keyword.text in ("switch", "typeswitch", "try"):
        cursor.require_xquery(keyword)
    return _RULES[keyword.text](cursor)


def _flwor(cursor: Cursor) -> Syntax:
    """FLWORExpr. XPath has one `for` or one `let`, with any number of variables."""
    start, clauses = cursor.token.start, list[Syntax]()
    while not cursor.accept("return"):
        keyword = cursor.token
        if keyword.text not in _CLAUSES:
            cursor.unexpected("`return`")
        if clauses:
            cursor.require_xquery(keyword)
        cursor.take()
        clauses += _CLAUSES[keyword.text](cursor, keyword)
    return cursor.node("flwor", start, clauses, cursor.single())


def _each(cursor: Cursor, rule: Callable[[Cursor], Syntax]) -> list[Syntax]:
    found = [rule(cursor)]
    while cursor.accept(","):
        found.append(rule(cursor))
    return found


def _typed_variable(cursor: Cursor) -> tuple[Token, Syntax | None]:
    return cursor.variable(), declared_type(cursor) if cursor.is_xquery else None


def _for(cursor: Cursor, keyword: Token) -> list[Syntax]:
    if cursor.token.text in ("tumbling", "sliding"):
        cursor.require_xquery(cursor.token)
        return [_window(cursor, keyword)]
    return _each(cursor, _for_binding)


def _for_binding(cursor: Cursor, has_options: bool = True) -> Syntax:
    start, (name, type) = cursor.token.start, _typed_variable(cursor)
    has_options &= cursor.is_xquery
    allows_empty = has_options and cursor.accept("allowing", "empty")
    position = cursor.variable() if has_options and cursor.accept("at") else None
    cursor.expect("in")
    return cursor.node("for", start, name, type, cursor.single(), position, allows_empty)


def _let_binding(cursor: Cursor) -> Syntax:
    start, (name, type) = cursor.token.start, _typed_variable(cursor)
    cursor.expect(":=")
    return cursor.node("let", start, name, type, cursor.single())


def _window(cursor: Cursor, keyword: Token) -> Syntax:
    is_sliding = cursor.take().text == "sliding"
    cursor.expect("window")
    name, type = _typed_variable(cursor)
    cursor.expect("in")
    items = cursor.single()
    opening, only = _window_condition(cursor, "start"), cursor.accept("only")
    has_end = only or is_sliding or cursor.token.text == "end"
    closing = _window_condition(cursor, "end") if has_end else None
    return cursor.node(
        "window", keyword.start, name, type, items, opening, closing, only, is_sliding
    )


def _window_condition(cursor: Cursor, keyword: str) -> tuple[list[Token | None], Syntax]:
    """The variables for the item, its position, the one before and the next; and the test."""
    cursor.expect(keyword)
    names = [cursor.variable() if cursor.token.kind == "$" else None]
    names += [cursor.variable() if cursor.accept(w) else None for w in ("at", "previous", "next")]
    cursor.expect("when")
    return names, cursor.single()


def _group_by(cursor: Cursor, keyword: Token) -> list[Syntax]:
    def key(cursor: Cursor) -> Syntax:
        start, (name, type) = cursor.token.start, _typed_variable(cursor)
        value = None
        if type is not None or cursor.token.kind == ":=":
            cursor.expect(":=")
            value = cursor.single()
        return cursor.node("key", start, name, type, value, _collation(cursor))

    cursor.expect("by")
    return [cursor.node("group", keyword.start, _each(cursor, key))]


def _order_by(cursor: Cursor, keyword: Token) -> list[Syntax]:
    def key(cursor: Cursor) -> Syntax:
        start, value = cursor.token.start, cursor.single()
        descending = not cursor.accept("ascending") and cursor.accept("descending")
        empty = cursor.choice("greatest", "least") if cursor.accept("empty") else None
        return cursor.node("key", start, value, descending, empty, _collation(cursor))

    cursor.expect(*("order", "by") if keyword.text == "stable" else ("by",))
    return [cursor.node("order", keyword.start, _each(cursor, key))]


def _collation(cursor: Cursor) -> str | None:
    return cursor.string() if cursor.accept("collation") else None


def _quantified(cursor: Cursor) -> Syntax:
    keyword = cursor.take()
    bindings = _each(cursor, lambda cursor: _for_binding(cursor, has_options=False))
    cursor.expect("satisfies")
    return cursor.node("quantified", keyword.start, keyword.text, bindings, cursor.single())


def _operand(cursor: Cursor) -> tuple[int, Syntax]:
    start = cursor.take().start
    cursor.expect("(")
    operand = cursor.expression()
    cursor.expect(")")
    return start, operand


def _if(cursor: Cursor) -> Syntax:
    """IfExpr. A chain of `else if` is flat, so its length costs no recursion."""
    start, branches = cursor.token.start, []
    while cursor.token.text == "if" and cursor.peek().kind == "(":
        condition = _operand(cursor)[1]
        cursor.expect("then")
        branches.append((condition, cursor.single()))
        cursor.expect("else")
    return cursor.node("if", start, branches, cursor.single())


def _switch(cursor: Cursor) -> Syntax:
    start, operand = _operand(cursor)
    cases: list[tuple[list[Syntax], Syntax]] = []
    while not cases or cursor.token.text == "case":
        values: list[Syntax] = []
        while not values or cursor.token.text == "case":
            cursor.expect("case")
            values.append(cursor.single())
        cursor.expect("return")
        cases.append((values, cursor.single()))
    cursor.expect("default", "return")
    return cursor.node("switch", start, operand, cases, cursor.single())


def _typeswitch(cursor: Cursor) -> Syntax:
    """TypeswitchExpr. The last case is the default, and has no types."""
    start, operand = _operand(cursor)
    cases: list[tuple[Token | None, list[Syntax], Syntax]] = []
    while not cases or cases[-1][1]:
        is_default = cursor.choice(*("case", "default") if cases else ("case",)) == "default"
        name, types = cursor.variable() if cursor.token.kind == "$" else None, []
        if not is_default:
            cursor.expect(*("as",) if name else ())
            types.append(sequence_type(cursor))
            while cursor.accept("|"):
                types.append(sequence_type(cursor))
        cursor.expect("return")
        cases.append((name, types, cursor.single()))
    return cursor.node("typeswitch", start, operand, cases)


def _try(cursor: Cursor) -> Syntax:
    start, body = cursor.take().start, cursor.enclosed()
    catches: list[tuple[list[Token], Syntax]] = []
    while not catches or cursor.token.text == "catch":
        cursor.expect("catch")
        tests = [cursor.name_test()]
        while cursor.accept("|"):
            tests.append(cursor.name_test())
        catches.append((tests, cursor.enclosed()))
    return cursor.node("try", start, body, catches)


_CLAUSES: dict[str, Callable[[Cursor, Token], list[Syntax]]] = {
    "for": _for,
    "let": lambda cursor, _: _each(cursor, _let_binding),
    "where": lambda cursor, word: [cursor.node("where", word.start, cursor.single())],
    "count": lambda cursor, word: [cursor.node("count", word.start, cursor.variable())],
    "group": _group_by,
    "order": _order_by,
    "stable": _order_by,
}
_RULES: dict[str, Callable[[Cursor], Syntax]] = {
    "for": _flwor,
    "let": _flwor,
    "some": _quantified,
    "every": _quantified,
    "if": _if,
    "switch": _switch,
    "typeswitch": _typeswitch,
    "try": _try,
}
