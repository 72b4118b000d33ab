"""The grammar of expressions: operators, paths, calls and literals.

One parser reads all three dialects. In XPath it keeps what XPath 1.0 allowed and later versions
dropped: `a = b = c`, `-a|b` as `-(a|b)`, and `10div 3`.
"""

from collections.abc import Callable
from typing import TypeVar

from xmlindex.base.stack import with_room
from xmlindex.base.text import did_you_mean
from xmlindex.query.codes import TOO_LARGE
from xmlindex.query.steps import AXES
from xmlindex.query.syntax import types
from xmlindex.query.syntax.cursor import NOT_STRICT, Cursor
from xmlindex.query.syntax.lexer import token_at
from xmlindex.query.syntax.tree import (
    EXTRA_FUNCTIONS,
    XPATH_1_FUNCTIONS,
    Dialect,
    Module,
    Syntax,
    Token,
)

T = TypeVar("T")

MOST_NESTING = 1000

# From the loosest to the tightest.
(
    OR, AND, EQUALITY, RELATION, CONCAT, RANGE, SUM, PRODUCT, UNION, INTERSECT,
    INSTANCE, TREAT, CASTABLE, CAST, ARROW,
) = range(1, 16)  # fmt: skip
_XPATH_1_OPERATORS = {
    "or": OR,
    "and": AND,
    **dict.fromkeys(["=", "!="], EQUALITY),
    **dict.fromkeys(["<", "<=", ">", ">="], RELATION),
    **dict.fromkeys(["+", "-"], SUM),
    **dict.fromkeys(["*", "div", "mod"], PRODUCT),
    "|": UNION,
}
_OPERATORS = _XPATH_1_OPERATORS | {
    **dict.fromkeys(["eq", "ne", "lt", "le", "gt", "ge", "is", "<<", ">>"], EQUALITY),
    **dict.fromkeys(["intersect", "except"], INTERSECT),
    "||": CONCAT,
    "to": RANGE,
    "idiv": PRODUCT,
    "union": UNION,
    "instance": INSTANCE,
    "treat": TREAT,
    "castable": CASTABLE,
    "cast": CAST,
    "=>": ARROW,
}
_CHAINS = {OR: "or", AND: "and", CONCAT: "concat", SUM: "arithmetic", PRODUCT: "arithmetic"}
_CHAINS[UNION] = "union"
# The keywords that start a compound expression, and what must follow for them to do so.
_COMPOUNDS = {
    "for": ("$", "tumbling", "sliding"),
    **dict.fromkeys(["let", "some", "every", "copy"], ("$",)),
    **dict.fromkeys(["if", "switch", "typeswitch"], ("(",)),
    **dict.fromkeys(["insert", "delete", "rename", "replace"], ("node", "nodes", "value")),
    "try": ("{",),
}
_CONSTRUCTORS = ("element", "attribute", "namespace", "processing-instruction")
_BLOCKS = ("document", "text", "comment", "ordered", "unordered", "validate", *_CONSTRUCTORS)
_STEP_STARTS = frozenset(["name", "*", "@", ".", "..", "(", "$", "string", "number", "[", "?"])


def parse(text: str, dialect: Dialect) -> Module:
    if dialect is Dialect.XQUERY:
        from xmlindex.query.syntax.prolog import module

        return module(Parser(text.replace("\r\n", "\n").replace("\r", "\n"), dialect))
    parser = Parser(text, dialect)
    body = parser.expression()
    if parser.token.kind != "end":
        parser.unexpected("an operator or the end of the query")
    return Module(text, [], body, parser.is_xpath_1)


class Parser(Cursor):
    depth = -1

    def nested(self, rule: Callable[[], T]) -> T:
        self.depth += 1
        if self.depth > MOST_NESTING:
            message = f"the query is nested more than {MOST_NESTING:,} levels deep"
            self.fail(message, self.token, "flatten it with `let`, or run it in parts", TOO_LARGE)
        result = with_room(rule) if self.depth > 8 else rule()
        self.depth -= 1
        return result

    def expression(self) -> Syntax:
        start, first = self.token.start, self.single()
        if self.token.kind != ",":
            return first
        self.beyond_xpath_1(self.token)
        items = [first]
        while self.accept(","):
            items.append(self.single())
        return self.node("sequence", start, items)

    def single(self) -> Syntax:
        return self.nested(self._single)

    def _single(self) -> Syntax:
        token = self.token
        if token.text in _COMPOUNDS and self.peek().text in _COMPOUNDS[token.text]:
            from xmlindex.query.syntax.compounds import compound

            self.beyond_xpath_1(token)
            return compound(self)
        return self._operation(OR)

    def _operation(self, loosest: int) -> Syntax:
        """A run of operators that bind at least as tightly as `loosest`."""
        start, left, tightest = self.token.start, self._unary(), ARROW
        while loosest <= (level := self._level()) <= tightest:
            if level in _CHAINS:
                operators, terms = [], [left]
                while self._level() == level:
                    operators.append(self._operator())
                    terms.append(self._operation(level + 1))
                left = self.node(_CHAINS[level], start, terms, operators)
            elif level == ARROW:
                left = self._arrow(left)
            elif level >= INSTANCE:
                left = self._type_operation(left, start)
            else:
                operator = self._operator()
                left = self.node("binary", start, operator, left, self._operation(level + 1))
            repeats = level in (INTERSECT, ARROW) or (level <= RELATION and not self.is_xquery)
            tightest = level if repeats else level - 1
        return left

    def _level(self) -> int:
        level = _OPERATORS.get(self.token.text, 0)
        return EQUALITY if level == RELATION and self.is_xquery else level

    def _operator(self) -> str:
        if self.token.text not in _XPATH_1_OPERATORS:
            self.beyond_xpath_1(self.token)
        return self.take().text

    def _type_operation(self, operand: Syntax, start: int) -> Syntax:
        keyword = self._operator()
        self.expect("of" if keyword == "instance" else "as")
        if keyword in ("instance", "treat"):
            return self.node(keyword, start, operand, types.sequence_type(self))
        return self.node(keyword, start, operand, self.name("a type"), self.accept("?"))

    def _arrow(self, operand: Syntax) -> Syntax:
        self._operator()
        if self.token.kind not in ("$", "("):
            name = self.name("a function")
            return self._called(operand.start, name, [operand, *self._arguments()])
        function = self._primary()
        return self.node("dynamic-call", operand.start, function, [operand, *self._arguments()])

    def _unary(self) -> Syntax:
        start, signs = self.token.start, []
        while self.token.kind in ("-", "+"):
            if self.token.kind == "+":
                self.beyond_xpath_1(self.token)
            signs.append(self.take().text)
        operand = self._path()
        while self.token.kind == "!":
            self._operator()
            operand = self.node("binary", operand.start, "!", operand, self._path())
        if not signs:
            return operand
        if self.token.kind == "|" and not self.is_xquery:
            terms = [operand]
            while self.accept("|"):
                terms.append(self._path())
            operand = self.node("union", operand.start, terms, [])
        return self.node("sign", start, signs.count("-") % 2 == 1, operand)

    def _path(self) -> Syntax:
        token = self.token
        if token.kind in ("/", "//"):
            steps = [Syntax("root", token.start, token.start + 1)]
            after = self.peek().kind
            if token.kind == "/" and not (
                after in _STEP_STARTS or (self.is_xquery and after == "<")
            ):
                self.take()
                return steps[0]
        else:
            steps = [self._step()]
            if self.token.kind not in ("/", "//") and steps[0].kind != "step":
                return steps[0]
        while self.token.kind in ("/", "//"):
            slash = self.take()
            if slash.kind == "//":
                steps.append(self.node("step", slash.start, "descendant-or-self", None, []))
            first = self.token
            steps.append(self._step())
            if steps[-1].kind not in ("step", "context"):
                if self.dialect is Dialect.XPATH_1 and steps[-1].kind == "call":
                    hint = f"in XPath 1.0 the path goes inside the call: {first.text}(path)"
                    self.fail("a function cannot be a step", first, hint)
                self.beyond_xpath_1(first)
        return self.node("path", token.start, steps)

    def _step(self) -> Syntax:
        """An axis step, whose parts are its axis, test and predicates; or a postfix expression."""
        token, axis = self.token, ""
        test: Token | Syntax | None = None
        if token.kind == "name":
            after = self.peek().kind
            if after == "::":
                axis = self._axis()
            elif self._starts_primary(token, after):
                return self._postfix()
        elif token.kind in ("@", ".."):
            axis = "attribute" if self.take().kind == "@" else "parent"
        elif token.kind != "*":
            return self._postfix()
        if token.kind == "..":
            if self.token.kind == "[":
                self.beyond_xpath_1(self.token)
        elif self.token.text in types.KINDS and self.peek().kind == "(":
            test = types.kind_test(self)
        else:
            test = self.name_test()
        stop, predicates = self.stop, []
        while self.accept("["):
            predicates.append(self.expression())
            self.expect("]")
        return Syntax("step", token.start, stop, axis, test, predicates)

    def _axis(self) -> str:
        token = self.take()
        if token.text not in AXES:
            hint = did_you_mean(token.text, AXES) or f"use {', '.join(sorted(AXES))}"
            self.fail(f"there is no axis {token.text}", token, hint)
        if token.text == "namespace" and self.is_xquery:
            self.fail("XQuery has no namespace axis", token, "use in-scope-prefixes()")
        self.take()
        return token.text

    def _starts_primary(self, name: Token, after: str) -> bool:
        if after == "(":
            return name.text not in types.KINDS
        if after == "{":
            return name.text in (*_BLOCKS, "map", "array")
        if after == "name" and name.text in (*_CONSTRUCTORS, "validate"):
            is_type = self.peek().text == "type" and name.text == "validate"
            return is_type or token_at(self.text, self.peek().stop).kind == "{"
        return after == "#"

    def _postfix(self) -> Syntax:
        start, base = self.token.start, self._primary()
        while (token := self.token).kind in ("[", "(", "?"):
            if token.kind != "[" or base.kind == "context":
                self.beyond_xpath_1(token)
            if token.kind == "(":
                base = self.node("dynamic-call", start, base, self._arguments())
            elif self.take().kind == "?":
                base = self.node("lookup", start, base, self._key())
            else:
                predicates = [self.expression()]
                self.expect("]")
                while self.accept("["):
                    predicates.append(self.expression())
                    self.expect("]")
                base = self.node("filter", start, base, predicates)
        return base

    def _key(self) -> Syntax | None:
        """KeySpecifier; None for `*`."""
        token = self.token
        if token.kind == "(" or (token.kind == "number" and token.text.isdigit()):
            return self._primary()
        if token.kind not in ("name", "*") or token.text.startswith("Q{"):
            self.unexpected("a key, a position or `*`")
        # In `map { $m?a:b }` the key ends at the colon.
        key = token.text.partition(":")[0]
        self.seek(token.start + len(key))
        return None if key == "*" else self.node("string", token.start, key)

    def _arguments(self) -> list[Syntax | None]:
        """ArgumentList; None for a placeholder."""

        def argument() -> Syntax | None:
            if self.token.kind == "?" and self.peek().kind in (",", ")"):
                self.beyond_xpath_1(self.take())
                return None
            return self.single()

        self.expect("(")
        return self.separated(argument, ")")

    def _primary(self) -> Syntax:
        token = self.token
        kind, start = token.kind, token.start
        if kind == "string":
            return self.node(kind, start, self.string())
        if kind == "number":
            return self._number()
        if kind == "$":
            return self.node("variable", start, self.variable())
        if self.accept("."):
            return self.node("context", start)
        if kind == "(" and not (self.is_xquery and self.text.startswith("(#", start)):
            self.take()
            if self.token.kind == ")":
                self.beyond_xpath_1(self.take())
                return self.node("sequence", start, [])
            inner = self.expression()
            self.expect(")")
            # A step in parentheses is a path, whose positions count in document order.
            return self.node("parenthesized", start, inner)
        if kind == "name" and self.peek().kind == "(" and token.text != "function":
            return self._call()
        return self._later_primary()

    def _number(self) -> Syntax:
        token = self.take()
        if self.dialect is Dialect.XPATH_1 and "e" in token.text.lower():
            self.fail("a number cannot have an exponent", token, NOT_STRICT)
        if self.is_xquery and self.token.start == self.stop and self.token.kind == "name":
            self.unexpected("a space after the number")
        return self.node("number", token.start, token.text)

    def _function_name(self) -> Token:
        if self.token.text in types.RESERVED_FUNCTION_NAMES:
            self.unexpected("parentheses around this expression, or another name,")
        return self.name("a function")

    def _call(self) -> Syntax:
        name, arguments = self._function_name(), self._arguments()
        if self.dialect is Dialect.XPATH:
            arities = XPATH_1_FUNCTIONS.get(name.text) or EXTRA_FUNCTIONS.get(name.text, "")
            self.is_xpath_1 &= str(len(arguments)) in arities or name.text == "concat"
        return self._called(name.start, name, arguments)

    def _called(self, start: int, name: Token, arguments: list[Syntax | None]) -> Syntax:
        return self.node("partial-call" if None in arguments else "call", start, name, arguments)

    def _later_primary(self) -> Syntax:
        """A primary expression that XPath 1.0 lacks."""
        token, start = self.token, self.token.start
        is_string_constructor = self.is_xquery and self.text.startswith("``[", start)
        if token.kind not in ("name", "?", "[", "%", "<", "(") and not is_string_constructor:
            self.unexpected("a path, a value or a function call")
        self.beyond_xpath_1(token)
        if self.accept("?"):
            return self.node("lookup", start, Syntax("context", start, start + 1), self._key())
        if self.accept("["):
            return self.node("array", start, self.separated(self.single, "]"))
        if token.kind == "name" and self.peek().kind == "#":
            name = self._function_name()
            self.take()
            if not self.token.text.isdigit():
                self.unexpected("the number of arguments")
            return self.node("function-reference", start, name, int(self.take().text[:30]))
        if self.accept("array"):
            return self.node("curly-array", start, self.enclosed())
        if self.accept("map", "{"):
            return self.node("map", start, self.separated(self._entry, "}"))
        if token.text in ("function", "%"):
            notes = types.annotations(self)
            self.expect("function")
            return self.node("function", start, *types.signature(self), self.enclosed(), notes)
        from xmlindex.query.syntax.constructors import constructor

        self.require_xquery(token)
        return constructor(self)

    def _entry(self) -> tuple[Syntax, Syntax]:
        key = self.single()
        self.expect(":")
        return key, self.single()
