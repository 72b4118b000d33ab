"""Telling XML documents from the text around them: server messages, mail headers, logs and SGML.

Two rules keep this from guessing at structure. Well-formed XML is never taken for other text. And
an element that may be data starts a document, so that it is either read or refused.
"""

import re

from xmlindex.inputs.xml._window import TextWindow

_AHEAD = 1 << 15  # bytes that a decision may look at
_BOM = b"\xef\xbb\xbf"
_NAME = rb"[A-Za-z_\xc3-\xef][\w.:\x80-\xff-]*+"
_MARKUP = re.compile(
    rb"(?P<declaration><\?xml\s)|(?P<comment><!--)|<!(?i:DOCTYPE)\s+(?P<doctype>%b)"
    rb"|(?P<section><!\[CDATA\[|<\?)|</(?P<end>%b)\s*>"
    rb"""|<(?P<start>%b)(?=[\s/>])(?P<rest>(?:[^<>"']++|"[^"<]*+"|'[^'<]*+')*+>)?"""
    % (_NAME, _NAME, _NAME)
)
_CLOSERS = {b"<!--": b"-->", b"<![CDATA[": b"]]>", b"<?": b"?>"}
# In the SEC's submissions, one of these tags precedes each document.
_SGML_PART = re.compile(rb"<\?xml\s|^<(?:XML|XBRL)>", re.MULTILINE)
_SGML_FIELD = re.compile(rb"<[A-Z][A-Z0-9-]*>[^<\n]+\n")
HTML_NAMES = frozenset(
    b"""
    a address b big blockquote body br center code div em font h1 h2 h3 h4 h5 h6 head hr html i
    iframe img li link meta noscript ol p pre script small span strong style table tbody td th title
    tr tt u ul
    """.split()
)
_VOID = frozenset((b"br", b"hr", b"img", b"link", b"meta"))
_PHP_MESSAGE = re.compile(rb"(?i)</(?:b|strong)>:|xdebug-error")
_WEB_MARKUP = re.compile(rb"(?i)<(?:br|center|div|font|h[1-6r]|html|p|pre|script|style)[\s/>]")


class Surroundings:
    """Finds where the next document of one text starts."""

    def __init__(self, multi_document: bool, root_names: set[bytes]) -> None:
        self.root_names = root_names  # of the documents so far
        self.is_sgml = False
        self._multi_document = multi_document
        self._wrappers: set[bytes] = set()  # the names of unclosed tags around a declaration
        self._is_declared = False  # the next root follows a declaration or a DOCTYPE
        self._is_expected = False  # or an SGML tag that announces it
        self._in_text = False
        self._in_message = False

    def length(self, text: bytes, is_declared: bool = False) -> tuple[int, bool]:
        """How much of `text`'s start is other text, and whether something else follows that."""
        self._is_declared = is_declared
        self._in_text = self._in_message = False
        return self._search(text, 0, len(text))

    def skip(self, window: TextWindow, is_declared: bool) -> bool:
        """Move the cursor past other text. Returns whether there is more after it."""
        self._is_declared = is_declared
        self._in_text = self._in_message = False
        start = 0
        while True:
            text = window.look(2 * _AHEAD)
            is_last = len(text) < 2 * _AHEAD
            stop, found = self._search(text, start, len(text) if is_last else _AHEAD)
            if found or is_last:
                window.drop(stop)
                return found
            # One character stays, to show whether a line starts after it.
            kept = len(text[:stop].rstrip(b"\r").rstrip(bytes(range(0x80, 0xC0)))) - 1
            kept = max(kept, stop - 4)
            window.drop(kept)
            start = stop - kept

    def _search(self, text: bytes, start: int, limit: int) -> tuple[int, bool]:
        """Where other text ends, and True; or a place from `limit` on to go on from, and False."""
        if self.is_sgml and not (self._is_declared or self._is_expected):
            return self._search_sgml(text, start, limit)
        at = start
        while (token := _MARKUP.search(text, at)) and token.start() < limit:
            before = text[at : token.start()]
            if not self._in_text and before.startswith(b"<"):
                return at, True  # malformed markup, which is the scanner's to report
            self._in_text |= bool(before.replace(_BOM, b"").strip())
            at = self._after_foreign(text, token)
            if self.is_sgml and at > token.start() and not self._is_declared:
                self._is_expected = False
                return self._search_sgml(text, token.start(), limit)
            if at == token.start():
                self._is_expected &= not token["start"]
                return at, True
            self._in_text = True
        if not self._in_text and text.startswith(b"<", at):
            return at, True
        self._in_text = True
        return max(at, limit), False

    def _search_sgml(self, text: bytes, start: int, limit: int) -> tuple[int, bool]:
        part = _SGML_PART.search(text, start)
        if part is None or part.start() >= limit:
            return max(start, limit), False
        if part[0].startswith(b"<?"):
            return part.start(), True
        rest = text[part.end() :]
        self._is_expected = not rest.lstrip().startswith((b"<?xml", b"</"))
        if rest.lstrip().startswith(b"</"):
            return self._search_sgml(text, part.end(), limit)
        return len(text) - len(rest.lstrip()), True

    def _after_foreign(self, text: bytes, token: re.Match[bytes]) -> int:
        """The end of the other text that a token starts. If it starts none, its own start."""
        kind, here = token.lastgroup, token.start()
        if kind == "declaration":
            return here
        if kind in ("comment", "section"):
            return (_closed(text, token) or token.end()) if self._in_text else here
        name = token["doctype"] or token["end"] or token["start"]
        if name in self.root_names or (self._is_expected and kind != "end"):
            return here
        if name in self._wrappers or self.is_sgml:
            return here if self._is_declared else token.end()
        if name.lower() in HTML_NAMES:
            if self._in_message or (kind == "end" and self._in_text):
                return token.end()
            if (end := self._message_end(text, here)) > here:
                self._in_message = True
                return end
        if not token["start"]:
            return here
        if self._in_text and not _starts_element(text, token):
            return token.end()
        is_first = not (self.root_names or self._is_declared)
        return token.end() if is_first and self._wraps_documents(text, here) else here

    def _message_end(self, text: bytes, start: int) -> int:
        """The end of the HTML at `start`, if it is a server's message, and not the document."""
        opened: list[bytes] = []
        at, outermost, is_loose, follows = start, start, self._in_text, False
        while token := _MARKUP.search(text, at):
            is_loose |= not opened and bool(text[at : token.start()].strip(b" \t\r\n>"))
            name = token["doctype"] or token["end"] or token["start"] or b""
            if token["comment"] or (token["section"] and opened):
                at = _closed(text, token) or len(text)
                continue
            is_data = b"xmlns" in token[0] or (not opened and name in self.root_names)
            if is_data or name.lower() not in HTML_NAMES:
                follows = True
                at = outermost if opened and not token["declaration"] else token.start()
                break
            at, outermost = token.end(), outermost if opened else token.start()
            if token["end"] and name in opened:
                while opened.pop() != name:
                    pass
            elif token["start"] and not token[0].endswith(b"/>"):
                is_void = name.lower() in _VOID and b"</%b>" % name not in text
                is_loose |= is_void
                opened += [] if is_void else [name]
        else:
            is_loose |= not opened and bool(text[at:].strip())
        message = text[start:at]
        is_message = _PHP_MESSAGE.search(message) or (
            not self._is_declared and _WEB_MARKUP.search(message)
        )
        has_other_document = follows or (bool(self.root_names) and not self._is_declared)
        is_malformed = is_loose or not self._multi_document or b"xdebug-error" in message
        return at if is_message and has_other_document and is_malformed else start

    def _wraps_documents(self, text: bytes, start: int) -> bool:
        """Whether the element at `start` is SGML, or just tags around an XML declaration."""
        if b"<?xml" not in text and not _SGML_FIELD.search(text):
            return False
        opened: list[re.Match[bytes]] = []
        at, has_closed = start, False
        while token := _MARKUP.search(text, at):
            at = token.end()
            if token.lastgroup in ("comment", "section"):
                at = _closed(text, token) or len(text)
            elif token["start"] and not token[0].endswith(b"/>"):
                opened.append(token)
            elif token["start"] or (opened and token["end"] == opened[-1]["start"]):
                del opened[len(opened) - bool(token["end"]) :]
                has_closed = True
            elif opened:
                outermost, names = opened[0][0], {one["start"] for one in opened}
                has_fields = any(_SGML_FIELD.match(text, one.start()) for one in opened)
                is_upper = outermost.isupper() and b"=" not in outermost
                self.is_sgml = is_upper and has_fields and token["end"] in (None, *names)
                if token["declaration"] and not has_closed:
                    self._wrappers = names
                return self.is_sgml or bool(self._wrappers)
            if not opened:
                break
        return False


def _closed(text: bytes, token: re.Match[bytes]) -> int | None:
    """The end of a comment, a CDATA section or an instruction."""
    closer = _CLOSERS[token[0]]
    found = text.find(closer, token.end())
    return None if found < 0 else found + len(closer)


def _starts_element(text: bytes, tag: re.Match[bytes]) -> bool:
    """Whether a start tag in other text is XML, unlike the one in `Content-ID: <part>`."""
    line = text[max(0, tag.start() - 80) : tag.start()].rstrip(b" \t")
    return (
        line.endswith((b"\n", b"\r"))
        or tag[0].endswith((b"/>", b"/ >"))
        or re.match(rb"""\s+%b\s*=\s*["']""" % _NAME, text[tag.end("start") :][:200]) is not None
        or text.startswith(b"<", tag.end())
        or text.find(b"</" + tag["start"], tag.end(), tag.end() + _AHEAD) >= 0
    )
