"""The grammar of an XQuery module: its version, its declarations and its body."""

import re

from xmlindex.query.syntax import types
from xmlindex.query.syntax.cursor import Cursor
from xmlindex.query.syntax.tree import Module, Syntax

# Each setting, and the words that it takes; None for a string.
_SETTINGS = {
    "boundary-space": ("preserve", "strip"),
    "construction": ("preserve", "strip"),
    "ordering": ("ordered", "unordered"),
    "base-uri": None,
    "default collation": None,
    "default element namespace": None,
    "default function namespace": None,
    "default order empty": ("greatest", "least"),
}
_FIRST = ("boundary-space", "construction", "ordering", "base-uri", "default", "copy-namespaces")
_FIRST_PART = (*_FIRST, "decimal-format", "namespace")
_SECOND_PART = ("variable", "function", "context", "option", "%", "updating")
_FORMAT_PROPERTIES = (
    "decimal-separator", "grouping-separator", "infinity", "minus-sign", "NaN", "percent",
    "per-mille", "zero-digit", "digit", "pattern-separator", "exponent-separator",
)  # fmt: skip


def module(cursor: Cursor) -> Module:
    _version(cursor)
    declarations, start = [], cursor.token.start
    is_library = cursor.accept("module", "namespace")
    if is_library:
        declarations.append(cursor.node("module", start, *_binding(cursor)))
        cursor.expect(";")
    while (declaration := _first_declaration(cursor)) is not None:
        declarations.append(declaration)
        cursor.expect(";")
    while cursor.token.text == "declare" and cursor.peek().text in _SECOND_PART:
        declarations.append(_second_declaration(cursor))
        cursor.expect(";")
    if cursor.token.text == "declare" and cursor.peek().text in _FIRST_PART:
        hint = "move it before the variables, functions and options"
        cursor.fail("this declaration comes too late", cursor.token, hint)
    body = None if is_library else cursor.expression()
    if cursor.token.kind != "end":
        cursor.unexpected("an operator or the end of the query")
    return Module(cursor.text, declarations, body)


def _version(cursor: Cursor) -> None:
    if cursor.token.text != "xquery" or cursor.peek().text not in ("version", "encoding"):
        return
    cursor.take()
    if cursor.accept("version"):
        token = cursor.token
        if cursor.string() not in ("1.0", "3.0", "3.1"):
            cursor.fail(f"there is no XQuery {token.text} here", token, 'write "3.1"', "XQST0031")
    if cursor.accept("encoding"):
        token = cursor.token
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9._-]*", cursor.string()):
            cursor.fail(f"{token.text} is no encoding", token, 'write "UTF-8"', "XQST0087")
    cursor.expect(";")


def _binding(cursor: Cursor) -> tuple[str, str]:
    prefix = cursor.local_name("a prefix").text
    cursor.expect("=")
    return prefix, " ".join(cursor.string().split())


def _first_declaration(cursor: Cursor) -> Syntax | None:
    """A setting, a namespace or an import, if one comes next."""
    token, start = cursor.token, cursor.token.start
    if cursor.accept("import", "schema"):
        hint = "nodes are untyped; cast their values, as in xs:date(@due)"
        cursor.fail("schemas are not supported", token, hint, "XQST0009")
    if cursor.accept("import", "module"):
        named = cursor.accept("namespace")
        prefix, uri = _binding(cursor) if named else (None, " ".join(cursor.string().split()))
        places = [cursor.string()] if cursor.accept("at") else []
        while places and cursor.accept(","):
            places.append(cursor.string())
        return cursor.node("import", start, prefix, uri, places)
    if token.text != "declare" or cursor.peek().text not in _FIRST_PART:
        return None
    cursor.take()
    if cursor.accept("namespace"):
        return cursor.node("namespace", start, *_binding(cursor))
    if cursor.accept("copy-namespaces"):
        preserve = cursor.choice("preserve", "no-preserve")
        cursor.expect(",")
        inherit = cursor.choice("inherit", "no-inherit")
        return cursor.node("setting", start, "copy-namespaces", f"{preserve} {inherit}")
    is_default = cursor.accept("default", "decimal-format")
    if is_default or cursor.accept("decimal-format"):
        name, properties = None if is_default else cursor.name(), []
        while cursor.token.text in _FORMAT_PROPERTIES:
            key = cursor.take()
            cursor.expect("=")
            properties.append((key, cursor.string()))
        return cursor.node("decimal-format", start, name, properties)
    for setting, choices in _SETTINGS.items():
        words = setting.split()
        if cursor.accept(*words[:2]):
            cursor.expect(*words[2:])
            value = " ".join(cursor.string().split()) if not choices else cursor.choice(*choices)
            return cursor.node("setting", start, setting, value)
    cursor.take()
    return cursor.unexpected("`element`, `function`, `collation`, `order` or `decimal-format`")


def _second_declaration(cursor: Cursor) -> Syntax:
    """A variable, a function, the context item or an option."""
    start = cursor.take().start
    if cursor.accept("option"):
        return cursor.node("option", start, cursor.name(), cursor.string())
    if cursor.accept("context", "item"):
        type = None
        if cursor.accept("as"):
            type = cursor.node("sequence-type", cursor.token.start, types.item_type(cursor), "")
        return cursor.node("context-item", start, type, *_initial_value(cursor))
    notes = types.annotations(cursor)
    if cursor.choice("variable", "function") == "variable":
        name, type = cursor.variable(), types.declared_type(cursor)
        return cursor.node("global", start, name, type, *_initial_value(cursor), notes)
    if cursor.token.text in types.RESERVED_FUNCTION_NAMES:
        cursor.unexpected("a name that is not reserved")
    name, signature = cursor.name("the function's name"), types.signature(cursor)
    body = None if cursor.accept("external") else cursor.enclosed()
    return cursor.node("declared-function", start, name, *signature, body, notes)


def _initial_value(cursor: Cursor) -> tuple[Syntax | None, bool]:
    """The value or default, and whether the caller may give another."""
    is_external = cursor.accept("external")
    if is_external and cursor.token.kind != ":=":
        return None, True
    cursor.expect(":=")
    return cursor.single(), is_external
