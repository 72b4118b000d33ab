"""A parser's place in the text, and what every grammar rule needs: tokens, literals and errors."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

from xmlindex.query.codes import error, located
from xmlindex.query.syntax.lexer import token_at
from xmlindex.query.syntax.tree import Dialect, Syntax, Token

T = TypeVar("T")

NOT_STRICT = "this is not XPath 1.0; leave out --strict to use it"
_ENTITIES = {"lt": "<", "gt": ">", "amp": "&", "quot": '"', "apos": "'"}
_REFERENCE = r"&(?:(lt|gt|amp|quot|apos);|#([0-9]+);|#x([0-9a-fA-F]+);)?"
_STRAY_HINTS = {
    "'": "close the string with another '",
    '"': 'close the string with another "',
    "(:": "close the comment with :)",
    "&": "write `and` for &&",
    "!": "write not(...) to negate, or != to compare",
    "%": "write `mod` for the remainder",
    "{": "name a namespace by a prefix, as in p:name with -N p=URI, or write *:name",
    "\\": "steps are separated by /",
    **dict.fromkeys("“”‘’", "use straight quotes"),
}


def is_xml_character(code: int) -> bool:
    return (
        0x20 <= code <= 0xD7FF
        or code in (0x9, 0xA, 0xD)
        or 0xE000 <= code <= 0xFFFD
        or 0x10000 <= code <= 0x10FFFF
    )


class Cursor(ABC):
    """`token` is the next one to take, and `stop` the end of the last one taken."""

    def __init__(self, text: str, dialect: Dialect) -> None:
        self.text = text
        self.dialect = dialect
        self.is_xquery = dialect is Dialect.XQUERY
        self.is_xpath_1 = not self.is_xquery
        self.seek(0)

    @abstractmethod
    def expression(self) -> Syntax:
        """Expr ::= ExprSingle ("," ExprSingle)*"""

    @abstractmethod
    def single(self) -> Syntax:
        """ExprSingle"""

    @abstractmethod
    def nested(self, rule: Callable[[], T]) -> T:
        """Apply a rule that may lead to itself."""

    def seek(self, position: int) -> None:
        self.stop = position
        self.token = token_at(self.text, position)
        self._ahead: Token | None = None

    def peek(self) -> Token:
        """The token after `token`."""
        if self._ahead is None:
            self._ahead = token_at(self.text, self.token.start + len(self.token.text))
        return self._ahead

    def take(self) -> Token:
        token = self.token
        self.stop = token.start + len(token.text)
        self.token, self._ahead = self._ahead or token_at(self.text, self.stop), None
        return token

    def accept(self, *words: str) -> bool:
        """Take one or two symbols or keywords, if they come next."""
        if self.token.text != words[0] or (len(words) > 1 and self.peek().text != words[1]):
            return False
        for _ in words:
            self.take()
        return True

    def expect(self, *words: str) -> None:
        for word in words:
            if self.token.text != word:
                self.unexpected(f"`{word}`")
            self.take()

    def choice(self, *words: str) -> str:
        if self.token.text not in words:
            self.unexpected(" or ".join(f"`{word}`" for word in words))
        return self.take().text

    def node(self, kind: str, start: int, *parts: Any) -> Syntax:
        """The construct that runs from `start` to the last token taken."""
        return Syntax(kind, start, self.stop, *parts)

    def name(self, what: str = "a name") -> Token:
        """EQName"""
        text = self.token.text
        if self.token.kind != "name" or text[0] == "*" or text[-1] == "*":
            self.unexpected(what)
        return self._unescaped_name(self.take())

    def _unescaped_name(self, token: Token) -> Token:
        if token.text.startswith("Q{"):
            self.beyond_xpath_1(token)
            uri, local = token.text[2:].split("}")
            uri = " ".join(self.unescaped(uri, token.start + 2).split())
            return token._replace(text=f"Q{{{uri}}}{local}")
        return token

    def name_test(self) -> Token:
        """EQName | Wildcard"""
        if self.token.kind not in ("name", "*"):
            self.unexpected("a name, `*`, text() or node()")
        return self._unescaped_name(self.take())

    def local_name(self, what: str) -> Token:
        """NCName"""
        if ":" in self.token.text or "{" in self.token.text:
            self.unexpected(what)
        return self.name(what)

    def variable(self) -> Token:
        self.expect("$")
        return self.name("the name of a variable")

    def string(self) -> str:
        """StringLiteral"""
        if self.token.kind != "string":
            self.unexpected("a string in quotes")
        token = self.take()
        quote, content = token.text[0], token.text[1:-1]
        if quote in content:
            self.beyond_xpath_1(token)
        return self.unescaped(content.replace(quote * 2, quote), token.start + 1)

    def unescaped(self, text: str, start: int) -> str:
        """`text` with XQuery's entity and character references expanded."""
        if not self.is_xquery or "&" not in text:
            return text

        def expand(match: re.Match[str]) -> str:
            at = Token("stray", match[0], start + match.start())
            if match[1]:
                return _ENTITIES[match[1]]
            if not match.lastindex:
                self.fail("this & starts no reference", at, "write &amp; for &")
            digits = match[match.lastindex].lstrip("0")[:10] or "0"
            code = int(digits, 10 if match[2] else 16)
            if not is_xml_character(code):
                self.fail(f"XML has no character {match[0]}", at, "leave it out", "XQST0090")
            return chr(code)

        return re.sub(_REFERENCE, expand, text)

    def separated(self, rule: Callable[[], T], closing: str) -> list[T]:
        """Any number of `rule`, with commas between them, and then `closing`."""
        found = [] if self.token.kind == closing else [rule()]
        while found and self.accept(","):
            found.append(rule())
        self.expect(closing)
        return found

    def enclosed(self) -> Syntax:
        """EnclosedExpr ::= "{" Expr? "}" """
        start = self.token.start
        self.expect("{")
        inner = self.node("sequence", start, []) if self.token.kind == "}" else self.expression()
        self.expect("}")
        return inner

    def beyond_xpath_1(self, token: Token) -> None:
        """Note that the construct at `token` came after XPath 1.0."""
        self.is_xpath_1 = False
        if self.dialect is Dialect.XPATH_1:
            self.fail(f"unexpected `{token.text}`", token, NOT_STRICT)

    def require_xquery(self, token: Token) -> None:
        if not self.is_xquery:
            hint = "this is XQuery; run it with `xmlindex xquery`, or Index.xquery"
            self.fail(f"unexpected `{token.text}`", token, hint)

    def fail(
        self, message: str, at: Token | Syntax, hint: str | None, code: str = "XPST0003"
    ) -> NoReturn:
        raise located(error(code, message, hint), self.text, at.start, at.stop - at.start)

    def unexpected(self, wanted: str) -> NoReturn:
        token, before = self.token, self.text[: self.token.start]
        hint = f"write {wanted} here"
        if token.kind == "end":
            self.fail("the query ends too early", token, hint)
        if token.kind == "stray" and token.text in ("'", '"', "(:"):
            what = "comment" if token.text == "(:" else "string"
            self.fail(f"this {what} is never closed", token, _STRAY_HINTS[token.text])
        if token.kind == "stray":
            hint = _STRAY_HINTS.get(token.text, "put text in quotes")
            self.fail(f"unexpected {token.text!r}", token, hint)
        if token.kind == "=" and before.endswith("="):
            hint = "write = to compare"
        elif token.text.lower() in ("and", "or") and not token.text.islower():
            hint = "operators are in lower case"
        elif token.text in ("let", "where", "order", "group"):
            self.require_xquery(token)
        elif not self.is_xquery:
            hint = _STRAY_HINTS.get(token.text, hint)
        self.fail(f"unexpected `{token.text}`", token, hint)
