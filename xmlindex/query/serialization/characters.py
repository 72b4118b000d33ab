"""The last steps of serialisation: character maps, normalisation, escaping and the encoding."""

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from functools import cache

from xmlindex.query.codes import error
from xmlindex.query.serialization.content import character_reference
from xmlindex.query.serialization.parameters import Parameters


class CharacterWriter:
    def __init__(self, parameters: Parameters) -> None:
        self._maps, self._form = parameters.use_character_maps, parameters.normalization_form
        self._mapped = f"([{''.join(map(re.escape, self._maps))}])"
        self._encoding = parameters.encoding
        if self._form not in ("none", "NFC", "NFD", "NFKC", "NFKD"):
            hint = "choose from NFC, NFD, NFKC, NFKD and none"
            raise error("SESU0011", f"there is no normalization form {self._form!r}", hint)
        try:
            "<".encode(self._encoding)
        except (LookupError, ValueError):
            raise error(
                "SESU0007", f"there is no encoding {self._encoding!r}", "use UTF-8"
            ) from None
        self.is_unicode = codecs.lookup(self._encoding).name.startswith("utf")
        self._can_hold = cache(lambda character: bool(character.encode(self._encoding, "ignore")))

    def normalized(self, text: str) -> str:
        return text if self._form == "none" else unicodedata.normalize(self._form, text)  # type: ignore[arg-type]

    def expanded(self, text: str, escape: Callable[[str], str] = str) -> str:
        """With the character maps applied, and with all else normalised and then escaped."""
        if not self._maps:
            return escape(self.normalized(text))
        pieces = re.split(self._mapped, text)
        pieces[::2] = (escape(self.normalized(piece)) for piece in pieces[::2])
        pieces[1::2] = map(self._maps.__getitem__, pieces[1::2])
        return "".join(pieces)

    def encodable(self, text: str, escape: Callable[[str], str] = character_reference) -> str:
        """With each character that the encoding lacks escaped."""
        if self.is_unicode or text.isascii():
            return text
        return "".join(one if self._can_hold(one) else escape(one) for one in text)

    def checked(self, text: str) -> str:
        """For finished output, in which there is no way left to escape a character."""

        def refuse(character: str) -> str:
            message = f"{self._encoding} has no {character!r}, which cannot be escaped where it is"
            raise error("SERE0008", message, "use UTF-8")

        return self.encodable(text, refuse)


def encoded(pieces: Iterable[bytes], parameters: Parameters) -> Iterator[bytes]:
    """Pieces of UTF-8 in the encoding that the parameters ask for, with its byte order mark."""
    name, has_mark = codecs.lookup(parameters.encoding).name, parameters.byte_order_mark
    if name in ("utf-16", "utf-32"):
        name, has_mark = f"{name}-be", has_mark is not False
    if has_mark and name.startswith("utf"):
        yield "\ufeff".encode(name)
    if name == "utf-8":
        yield from pieces
        return
    encoder = codecs.getincrementalencoder(name)("replace")
    yield from (encoder.encode(piece.decode(errors="replace")) for piece in pieces)
    yield encoder.encode("", final=True)
