"""The grammar of XQuery's node and string constructors, and of its other blocks in braces.

Direct constructors are read character by character, since white space and comments are content.
"""

import re
from typing import NoReturn

from xmlindex.query.syntax.cursor import Cursor
from xmlindex.query.syntax.lexer import NAME, stray_in_name
from xmlindex.query.syntax.tree import Syntax, Token

_SPACE = re.compile(r"[ \t\n]*")
_QNAME = re.compile(rf"{NAME}(?::{NAME})?")
_CONTENT = re.compile(r"(?:[^{}<]|\{\{|\}\})*")
_PRAGMA = re.compile(
    rf"\(#[ \t\n]*((?:Q\{{[^{{}}]*\}}|{NAME}:)?{NAME})(?:[ \t\n].*?)??#\)", re.DOTALL
)


def constructor(cursor: Cursor) -> Syntax:
    token = cursor.token
    if token.kind == "(":
        return _extension(cursor)
    if token.kind == "stray":
        return _string_constructor(cursor)
    if token.kind == "<":
        node = _Direct(cursor, token.start).node()
        cursor.seek(node.stop)
        return node
    keyword = cursor.take().text
    if keyword == "validate":
        message, hint = "validation is not supported", "nodes are untyped; cast their values"
        cursor.fail(message, token, hint, "XQST0075")
    if keyword in ("ordered", "unordered"):
        return cursor.node("parenthesized", token.start, cursor.enclosed())
    name: Token | Syntax | None = None
    if keyword not in ("document", "text", "comment"):
        if cursor.token.kind != "{":
            name = cursor.name() if keyword in ("element", "attribute") else cursor.local_name("{")
        elif cursor.peek().kind == "}" and keyword != "namespace":
            cursor.take()
            cursor.unexpected("a name")
        else:
            name = cursor.enclosed()
    return cursor.node("computed", token.start, keyword, name, cursor.enclosed())


def _extension(cursor: Cursor) -> Syntax:
    """ExtensionExpr ::= Pragma+ "{" Expr? "}". No pragma has any effect."""
    start, names = cursor.token.start, []
    while match := _PRAGMA.match(cursor.text, cursor.token.start):
        names.append(Token("name", match[1], match.start(1)))
        cursor.seek(match.end())
    if not names:
        cursor.unexpected("a pragma, as (# name #),")
    return cursor.node("extension", start, names, cursor.enclosed())


def _enclosed_at(cursor: Cursor, position: int) -> tuple[Syntax, int]:
    """The expression after an opening brace, and the place after its closing one."""
    cursor.seek(position)
    empty = cursor.token.kind == "}"
    inner = cursor.node("sequence", position, []) if empty else cursor.expression()
    if cursor.token.kind != "}":
        cursor.unexpected("`}`")
    return inner, cursor.token.stop


def _string_constructor(cursor: Cursor) -> Syntax:
    opening, text = cursor.token, cursor.text
    position, parts = opening.start + 3, list[str | Syntax]()
    while mark := re.compile(r"`\{|\]``").search(text, position):
        parts.append(text[position : mark.start()])
        if mark[0] == "]``":
            cursor.seek(mark.end())
            return cursor.node("string-constructor", opening.start, parts)
        inner, position = _enclosed_at(cursor, mark.end())
        if not text.startswith("`", position):
            break
        parts.append(inner)
        position += 1
    return cursor.fail("this string constructor is never closed", opening, "end it with ]``")


class _Direct:
    """Reads one direct constructor, from its `<` on."""

    def __init__(self, cursor: Cursor, position: int) -> None:
        self.cursor = cursor
        self.text = cursor.text
        self.position = position

    def node(self) -> Syntax:
        start = self.position
        if self._accept("<!--"):
            content = self._until("--")
            self._expect(">")
            return self._leaf("comment", start, None, content)
        if self._accept("<?"):
            target = self._name()
            if ":" in target.text or target.text.lower() == "xml":
                self.cursor.fail(f"{target.text} cannot be a target", target, "choose another")
            if not self._space() and not self.text.startswith("?>", self.position):
                self._fail("a space")
            return self._leaf("processing-instruction", start, target, self._until("?>"))
        return self.cursor.nested(self._element)

    def _leaf(self, keyword: str, start: int, name: Token | None, content: str) -> Syntax:
        value = Syntax("string", start, self.position, content)
        return Syntax("computed", start, self.position, keyword, name, value)

    def _element(self) -> Syntax:
        """Its parts: the name, the attributes as (name, parts), and the content."""
        start = self.position
        self._expect("<")
        name, attributes = self._name(), []
        while self._space() and not self.text.startswith(("/", ">"), self.position):
            attribute = self._name()
            self._space()
            self._expect("=")
            self._space()
            attributes.append((attribute, self._attribute_value()))
        content = []
        if not self._accept("/>"):
            self._expect(">")
            content = self._content(name)
        return Syntax("element", start, self.position, name, attributes, content)

    def _attribute_value(self) -> list[str | Syntax]:
        quote = self.text[self.position : self.position + 1]
        if quote not in ("'", '"'):
            self._fail("a value in quotes")
        self.position += 1
        literal = re.compile(rf"(?:[^{{}}<{quote}]|\{{\{{|\}}\}}|{quote}{quote})*")
        parts: list[str | Syntax] = []
        while True:
            start = self.position
            raw = re.sub("[\t\n]", " ", self._match(literal)).replace(quote * 2, quote)
            parts += [self._unescaped(raw, start)] if raw else []
            if self._accept(quote):
                return parts
            if not self._accept("{"):
                self._fail(f"the closing {quote}, or }}}} for }} and &lt; for <,")
            inner, self.position = _enclosed_at(self.cursor, self.position)
            parts.append(inner)

    def _content(self, name: Token) -> list[Syntax]:
        parts = []
        while True:
            start, text, is_boundary = self.position, "", True
            while True:
                raw = self._match(_CONTENT)
                text += self._unescaped(raw, start)
                is_boundary &= not raw.strip(" \t\n")
                if not self._accept("<![CDATA["):
                    break
                text, is_boundary = text + self._until("]]>"), False
            if text:
                kind = "boundary-space" if is_boundary else "string"
                parts.append(Syntax(kind, start, self.position, text))
            if self._accept("</"):
                self._end_tag(name)
                return parts
            if self._accept("{"):
                inner, self.position = _enclosed_at(self.cursor, self.position)
                parts.append(Syntax("parenthesized", inner.start, inner.stop, inner))
            elif self.text.startswith("<", self.position):
                parts.append(self.node())
            else:
                self._fail(f"</{name.text}>, or }}}} for }},")

    def _end_tag(self, name: Token) -> None:
        closing = self._name()
        if closing.text != name.text:
            message = f"</{closing.text}> does not close <{name.text}>"
            self.cursor.fail(message, closing, f"write </{name.text}>", "XQST0118")
        self._space()
        self._expect(">")

    def _unescaped(self, raw: str, start: int) -> str:
        return self.cursor.unescaped(raw.replace("{{", "{").replace("}}", "}"), start)

    def _name(self) -> Token:
        start, text = self.position, self._match(_QNAME)
        if not text or stray_in_name(text) is not None:
            self._fail("a name")
        return Token("name", text, start)

    def _match(self, pattern: re.Pattern[str]) -> str:
        match = pattern.match(self.text, self.position)
        self.position = match.end() if match else self.position
        return match[0] if match else ""

    def _space(self) -> bool:
        return bool(self._match(_SPACE))

    def _until(self, mark: str) -> str:
        start, stop = self.position, self.text.find(mark, self.position)
        if stop < 0:
            self.position = len(self.text)
            self._fail(f"`{mark}`")
        self.position = stop + len(mark)
        return self.text[start:stop]

    def _accept(self, mark: str) -> bool:
        found = self.text.startswith(mark, self.position)
        self.position += len(mark) * found
        return found

    def _expect(self, mark: str) -> None:
        if not self._accept(mark):
            self._fail(f"`{mark}`")

    def _fail(self, wanted: str) -> NoReturn:
        found = self.text[self.position : self.position + 1]
        message = f"unexpected {found!r}" if found else "the query ends too early"
        self.cursor.fail(message, Token("stray", found, self.position), f"write {wanted} here")
