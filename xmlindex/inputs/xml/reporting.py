"""Turning the faults in a text into errors, or with --repair, into repairs that are counted."""

import re
from typing import TYPE_CHECKING

from xmlindex.errors import InputError
from xmlindex.inputs.sources import charsets, decoding
from xmlindex.inputs.sources.failures import TruncatedError
from xmlindex.inputs.sources.notes import Notes, Repair
from xmlindex.inputs.sources.options import Reading
from xmlindex.inputs.xml import faults, versions
from xmlindex.inputs.xml._window import TextWindow

if TYPE_CHECKING:
    from xmlindex.inputs.xml.surroundings import Surroundings

_WEB_PAGE = rb"(?is)[^<]*+(?><!--.*?-->\s*|<\?.*?>\s*)*+<(!doctype\s+)?html\b"
_BOM = "\ufeff".encode()
_SEARCHED = 1 << 16  # bytes in which an error looks for a document, to suggest a flag


class FaultReporter:
    """Reports on one text after another. Its reader keeps `head` and `codec` up to date."""

    def __init__(self, window: TextWindow, reading: Reading) -> None:
        self._window = window
        self._reading = reading
        self._repaired_up_to: dict[str, int] = {}
        self.open("", Notes())

    def open(self, name: str, notes: Notes) -> None:
        self._name, self._notes = name, notes
        self.head = b""  # the text's first bytes, undecoded
        self.codec = decoding.UTF8
        self._repaired_up_to.clear()

    def error(self, message: str, offset: int, hint: str | None = None) -> InputError:
        line, column = self._window.place(offset)
        return InputError(message, line=line, column=column, hint=self.better_hint(hint))

    def better_hint(self, hint: str | None) -> str | None:
        if not re.match(_WEB_PAGE, self.head[: decoding.HEAD_SIZE]):
            return hint
        return f"{hint}; or {faults.HTML}" if hint else faults.HTML

    def fault(self, kind: str, offset: int, *details: str) -> None:
        """Handle an error from `faults.FAULTS`: raise it, or with --repair, count it and return."""
        if not (faults.FAULTS[kind].repair and self._reading.repair):
            raise self._refusal(kind, offset, *details)
        # The scanner reads a tag again if it first met it at the end of the window.
        if offset > self._repaired_up_to.get(kind, -1):
            self._repaired_up_to[kind] = offset
            self.count(kind, offset)

    def _is_binary(self, offset: int) -> bool:
        return offset < 4 and self.codec == decoding.UTF8 and b"\0" in self.head[:64]

    def _refusal(self, kind: str, offset: int, *details: str) -> InputError:
        fault = faults.FAULTS["binary" if self._is_binary(offset) else kind]
        hint = fault.hint and fault.hint.format(*charsets.WIDER.get(self.codec, ()))
        line, column = self._window.place(offset)
        refusal = TruncatedError if fault.is_truncation else InputError
        message = fault.message.format(*details)
        return refusal(message, line=line, column=column, hint=self.better_hint(hint))

    def count(self, kind: str, offset: int | None, times: int = 1) -> None:
        title = faults.FAULTS[kind].repair or kind
        line, column = None, None
        if offset is not None and title not in self._notes.repairs:
            line, column = self._window.place(offset)
        self._notes.add_repair(Repair(title, times, self._name, line, column))

    def repair_bytes(self, held: bytes, always: bool = False) -> bytes:
        from xmlindex.inputs.xml.repair import repair_bytes

        offset = self._window.offset + self._window.size
        if held.startswith(versions.RESTRICTED):
            message = f"XML 1.1 takes U+{held[held[0] > 0x7F]:04X} only as a character reference"
            raise self.error(message, offset)
        kind, culprit, times, repaired = repair_bytes(held, self.codec)
        if not always and (kind == "split-character" or not self._reading.repair):
            self.fault(kind, offset, culprit, self.codec.upper())
        self.count("encoding" if kind == "split-character" else kind, offset, times)
        return repaired

    def repair_page(self, held: bytes) -> bytes:
        return self.repair_bytes(held, always=True)

    def pass_foreign_text(
        self, surroundings: "Surroundings", in_prolog: bool, after_root: bool
    ) -> None:
        """Refuse text at the cursor that belongs to no document, or with --repair, skip it."""
        window, start = self._window, self._window.offset
        if window.peek(3) == _BOM:
            is_last = after_root and not window.look(256).replace(_BOM, b"").strip()
            if is_last:
                self.fault("byte-order-mark", start)
                window.skip(3)
            return
        kind = "trailing-text" if after_root else "leading-text"
        if not self._reading.repair:
            text = window.look(_SEARCHED)
            size, is_followed = surroundings.length(text, in_prolog)
            if size and (after_root or is_followed):
                has_more = is_followed and after_root and not text.startswith(b"</", size)
                raise self._refusal("text-between" if has_more else kind, start)
            if size:
                raise self._refusal("not-xml", start)
            return
        if self._is_binary(start) and window.peek(1) != b"<":
            raise self._refusal("binary", start)
        title = faults.FAULTS[kind].repair or kind
        needs_place = title not in self._notes.repairs or not after_root
        place = window.place(start) if needs_place else (None, None)
        is_followed = surroundings.skip(window, in_prolog)
        if not (is_followed or after_root or in_prolog):
            raise InputError(faults.FAULTS["not-xml"].message, line=place[0], column=place[1])
        if window.offset > start:
            self._notes.add_repair(Repair(title, 1, self._name, *place))

    def with_first_cause(self, error: InputError) -> InputError:
        """Without --repair, other text before a document may pass for its start, and fail later."""
        from xmlindex.inputs.xml.surroundings import Surroundings

        if self._reading.repair or error.file or self._is_binary(0):
            return error
        head = (
            self.head[:_SEARCHED].decode(self.codec, "replace").encode().lstrip(_BOM + b" \t\r\n")
        )
        surroundings = Surroundings(self._reading.multi_document, set())
        size, is_followed = surroundings.length(head)
        if not (size and is_followed) and not surroundings.is_sgml:
            return error
        has_many = surroundings.is_sgml or head.count(b"<?xml ") > 1
        fault = faults.FAULTS["text-between" if has_many else "leading-text"]
        return InputError(fault.message, line=1, column=1, hint=fault.hint)
