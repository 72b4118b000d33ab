"""The grammar of types: sequence types, item types and kind tests."""

from xmlindex.query.syntax.cursor import Cursor
from xmlindex.query.syntax.lexer import is_name
from xmlindex.query.syntax.tree import Syntax, Token

XPATH_1_KINDS = frozenset(["node", "text", "comment", "processing-instruction"])
KINDS = XPATH_1_KINDS | {
    "document-node",
    "element",
    "attribute",
    "namespace-node",
    "schema-element",
    "schema-attribute",
}
_RESERVED = ("array", "empty-sequence", "if", "item", "map", "switch", "typeswitch", "function")
RESERVED_FUNCTION_NAMES = KINDS.union(_RESERVED)


def declared_type(cursor: Cursor) -> Syntax | None:
    """("as" SequenceType)?"""
    if cursor.token.text != "as":
        return None
    cursor.take()
    return sequence_type(cursor)


def sequence_type(cursor: Cursor) -> Syntax:
    """SequenceType ::= "empty-sequence" "(" ")" | ItemType ("?" | "*" | "+")?"""
    start = cursor.token.start
    if cursor.accept("empty-sequence", "("):
        cursor.expect(")")
        return cursor.node("sequence-type", start, None, "")
    item = item_type(cursor)
    occurrence = cursor.take().text if cursor.token.kind in ("?", "*", "+") else ""
    return cursor.node("sequence-type", start, item, occurrence)


def item_type(cursor: Cursor) -> Syntax:
    return cursor.nested(lambda: _item_type(cursor))


def _item_type(cursor: Cursor) -> Syntax:
    start, word = cursor.token.start, cursor.token.text
    if cursor.accept("("):
        inner = item_type(cursor)
        cursor.expect(")")
        return inner
    notes = annotations(cursor)
    if notes or cursor.accept("function", "("):
        cursor.expect(*("function", "(") if notes else ())
        if cursor.accept("*", ")"):
            return cursor.node("function-type", start, None, None, notes)
        parameters = cursor.separated(lambda: sequence_type(cursor), ")")
        cursor.expect("as")
        return cursor.node("function-type", start, parameters, sequence_type(cursor), notes)
    if cursor.peek().kind != "(" or word not in (*KINDS, "item", "map", "array"):
        return cursor.node("atomic-type", start, cursor.name("a type"))
    if word in KINDS:
        return kind_test(cursor)
    cursor.expect(word, "(")
    key = member = None
    if word != "item" and not cursor.accept("*"):
        if word == "map":
            key = cursor.node("atomic-type", cursor.token.start, cursor.name("a type"))
            cursor.expect(",")
        member = sequence_type(cursor)
    cursor.expect(")")
    return cursor.node(f"{word}-type", start, key, member)


def kind_test(cursor: Cursor) -> Syntax:
    """KindTest. Its parts: the keyword, a name, a type annotation, and a document's element."""
    keyword = cursor.take()
    if keyword.text not in XPATH_1_KINDS:
        cursor.beyond_xpath_1(keyword)
    cursor.expect("(")
    name = annotation = inner = None
    if keyword.text.startswith("schema-"):
        name = cursor.name()
    elif cursor.token.kind == ")":
        pass
    elif keyword.text == "processing-instruction":
        name = _target(cursor)
    elif keyword.text == "document-node":
        if cursor.token.text not in ("element", "schema-element"):
            cursor.unexpected("element(...)")
        inner = kind_test(cursor)
    elif keyword.text in ("element", "attribute"):
        name = None if cursor.accept("*") else cursor.name()
        if cursor.accept(","):
            annotation = cursor.name("a type")
            if keyword.text == "element":
                cursor.accept("?")
    cursor.expect(")")
    return cursor.node("kind-test", keyword.start, keyword.text, name, annotation, inner)


def _target(cursor: Cursor) -> Token:
    token = cursor.token
    if token.kind != "string":
        cursor.beyond_xpath_1(token)
        return cursor.local_name("the instruction's target")
    target = cursor.string()
    if cursor.is_xquery and not is_name(target := target.strip(" \t\r\n")):
        cursor.fail(f"{token.text} is no target", token, "write an XML name", "XPTY0004")
    return token._replace(text=target)


def annotations(cursor: Cursor) -> list[Token]:
    """("%" EQName ("(" Literal ("," Literal)* ")")?)*. Only their names mean anything here."""
    found = []
    while cursor.is_xquery and cursor.accept("%"):
        found.append(cursor.name())
        more = cursor.accept("(")
        while more:
            cursor.take() if cursor.token.kind == "number" else cursor.string()
            more = cursor.choice(",", ")") == ","
    return found


def signature(cursor: Cursor) -> tuple[list[tuple[Token, Syntax | None]], Syntax | None]:
    """A function's parameters with their types, and the type of its result."""
    cursor.expect("(")
    parameters = cursor.separated(lambda: (cursor.variable(), declared_type(cursor)), ")")
    return parameters, declared_type(cursor)
