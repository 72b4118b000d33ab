"""Walking through JSON of any size. Only the value at the cursor is ever decoded whole."""

import codecs
import json
import re
from collections.abc import Iterator
from typing import IO, Any

from xmlindex.errors import InputError
from xmlindex.graphs.readers import text

_SPACE = re.compile(r"[ \t\r\n]*")
# A token that the buffer's end cuts off gives an error, or a shorter number, within this of it.
_LONGEST_TOKEN = 16


class JsonCursor:
    """A place in a UTF-8 text. Consume each member or item before asking for the next."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._decoder = stream, codecs.getincrementaldecoder("utf-8")()
        self._decode = json.JSONDecoder().raw_decode
        self._text, self._at, self._ended = "", 0, False
        self._lines = self._column = 0  # before the buffer, and since the last line end there
        self._started = 0  # where the last value starts

    def members(self) -> Iterator[str]:
        """Enters an object, and gives its keys. The cursor is then at each one's value."""
        for _ in self._sequence("{", "}", "an object"):
            if self.peek() != '"':
                raise self._invalid("expecting a key in double quotes", self._at)
            key = self.value()
            if self.peek() != ":":
                raise self._invalid("expecting ':'", self._at)
            self._at += 1
            yield key

    def items(self) -> Iterator[None]:
        """Enters an array, and stops at each of its values."""
        return self._sequence("[", "]", "an array")

    def objects(self, what: str) -> Iterator[dict[str, Any]]:
        """The values of an array, each of which must be an object."""
        for _ in self.items():
            if not isinstance(value := self.value(), dict):
                raise self.error(f"{what} must be an object")
            yield value

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = self._decode(self._text, self._at)
            except json.JSONDecodeError as error:
                is_cut = error.pos + _LONGEST_TOKEN > len(self._text) or "Unterminated" in error.msg
                if is_cut and not self._ended:
                    self._read()
                    continue
                cause = error.msg[0].lower() + error.msg[1:].removesuffix(" at")
                raise self._invalid(cause, error.pos) from None
            except (RecursionError, ValueError):
                raise self._invalid("a value is too deep, or a number too long", self._at) from None
            if end + _LONGEST_TOKEN < len(self._text) or self._ended:
                self._started, self._at = self._at, end
                return value
            self._read()

    def skip(self) -> int:
        """Passes over a value. Returns an array's length; otherwise 1, or 0 if it is empty."""
        if self.peek() != "[":
            return int(self.value() not in ({}, None, ""))
        return sum(self.value() is not self for _ in self.items())

    def peek(self) -> str:
        """The next character that is not white space, or "" at the end."""
        while True:
            self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._text) or self._ended:
                return self._text[self._at : self._at + 1]
            self._read()

    def finish(self) -> None:
        if self.peek():
            raise self._invalid("something follows the first value", self._at)

    def error(self, message: str, hint: str | None = None, at: int | None = None) -> InputError:
        """An error at the start of the last value."""
        at = self._started if at is None else at
        start = self._text.rfind("\n", 0, at) + 1
        line = self._lines + self._text.count("\n", 0, at) + 1
        column = at - start + 1 + self._column * (start == 0)
        return InputError(message, line=line, column=column, hint=hint)

    def _invalid(self, cause: str, at: int) -> InputError:
        if self._ended and (at >= len(self._text.rstrip()) or "unterminated" in cause):
            hint = "the file was cut off; fetch or write it again"
            return self.error("truncated: the JSON stops short", hint, at)
        return self.error(f"not valid JSON: {cause}", at=at)

    def _sequence(self, opener: str, closer: str, what: str) -> Iterator[None]:
        if (found := self.peek()) != opener:
            if not found or found not in '{["-0123456789tfn':
                raise self._invalid("expecting a value", self._at)
            hint = "the JSON that xmlindex reads is networkx's node-link data, or OBO Graphs"
            raise self.error(
                f"cannot read a graph from JSON that lacks {what} here", hint, self._at
            )
        self._at += 1
        if self.peek() != closer:
            yield
            while self.peek() == ",":
                self._at += 1
                yield
            if self.peek() != closer:
                raise self._invalid(f"expecting ',' or '{closer}'", self._at)
        self._at += 1

    def _read(self) -> None:
        passed, rest = self._text[: self._at], self._text[self._at :]
        self._lines += (lines := passed.count("\n"))
        self._column = len(passed) - passed.rfind("\n") - 1 + self._column * (lines == 0)
        data = self._stream.read(max(text.BLOCK, len(rest)))
        self._text, self._at, self._started, self._ended = rest, 0, 0, not data
        try:
            self._text += self._decoder.decode(data, not data)
        except UnicodeDecodeError as error:
            self._text += error.object[: error.start].decode()
            hint = "save it as UTF-8, or name its encoding with --encoding"
            raise self.error("the text is not UTF-8", hint, len(self._text)) from None
