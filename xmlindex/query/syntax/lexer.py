"""Find the next token. XQuery's tokens depend on the context, so the parser asks for each."""

import re

from xmlindex.query.syntax.tree import Token

# Any letter outside ASCII is taken here and checked by `is_name`: a pattern with XML's own
# character classes takes milliseconds to compile.
NAME = r"[^\x00-@\[-^`{-\x7f][^\x00-,/:-@\[-^`{-\x7f]*"
_TOKEN = re.compile(
    rf"""[ \t\r\n]*(?:
      (?P<name>(?:Q\{{[^{{}}]*\}}|\*:(?!\*)|{NAME}:|(?!\*))(?:{NAME}|\*))
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<string>(?:"[^"]*")+|(?:'[^']*')+)
    | (?P<comment>\(:)
    | (?P<symbol>//|:[:=]|\.\.|[!<>]=|<<|>>|=>|\|\||[-+*/|=<>()\[\]@,.$!?#{{}}:;%])
    | (?P<end>\Z)
    | (?P<stray>.)
    )""",
    re.VERBOSE | re.DOTALL,
)
NAME_STARTS = (
    (0xC0, 0xD6),
    (0xD8, 0xF6),
    (0xF8, 0x2FF),
    (0x370, 0x37D),
    (0x37F, 0x1FFF),
    (0x200C, 0x200D),
    (0x2070, 0x218F),
    (0x2C00, 0x2FEF),
    (0x3001, 0xD7FF),
    (0xF900, 0xFDCF),
    (0xFDF0, 0xFFFD),
    (0x10000, 0xEFFFF),
)
NAME_CHARACTERS = (*NAME_STARTS, (0xB7, 0xB7), (0x300, 0x36F), (0x203F, 0x2040))


def is_name(text: str) -> bool:
    """Whether `text` is an XML name without a colon."""
    return re.fullmatch(NAME, text) is not None and stray_in_name(text) is None


def stray_in_name(text: str) -> int | None:
    """The place of the first character outside ASCII that XML does not allow there."""
    if not text.isascii():
        for place in range(text.rfind("}") + 1, len(text)):
            inside = place and text[place - 1] not in ":}"
            allowed, code = NAME_CHARACTERS if inside else NAME_STARTS, ord(text[place])
            if code > 127 and not any(low <= code <= high for low, high in allowed):
                return place
    return None


def token_at(text: str, position: int) -> Token:
    """The first token from `position` on. What is no token is a `stray`, and not yet an error."""
    while True:
        match = _TOKEN.match(text, position)
        assert match is not None and match.lastgroup is not None
        kind = match.lastgroup
        found, start = match[kind], match.start(kind)
        if kind == "symbol":
            return Token(found, found, start)
        if kind == "name" and (stray := stray_in_name(found)) is not None:
            return Token("stray", found[stray], start + stray)
        if kind != "comment":
            return Token(kind, found, start)
        depth = 0
        for mark in re.compile(r"\(:|:\)").finditer(text, start):
            depth, position = depth + (1 if mark[0] == "(:" else -1), mark.end()
            if not depth:
                break
        else:
            return Token("stray", found, start)
