"""Scanning one part from the middle of a document, given the elements that are open there."""

from itertools import chain
from typing import NamedTuple

from xmlindex.errors import InputError
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.streams import Chunks
from xmlindex.inputs.xml import _scanner, versions
from xmlindex.inputs.xml._window import PAUSE
from xmlindex.inputs.xml.declarations import Replacement
from xmlindex.inputs.xml.reader import DocumentReader, DocumentSetting

# The encoded labels of the open elements, outermost first. They hold the namespaces in scope too.
Stack = tuple[bytes, ...]


class ScannedPart(NamedTuple):
    """What scanning a part has changed, besides the segments. Places count from its start."""

    stack: Stack | None  # at its end; None if the document has ended
    size: int  # as the window counts it
    line: int
    column: int
    savings: int  # of the allowance for entities, at its end
    weight: int
    notes: Notes


class PartReader(DocumentReader):
    """Reads parts, each into segments of its own. It leaves all errors to the document's reader."""

    def read_part(
        self, setting: DocumentSetting, stack: Stack, chunks: Chunks, is_last: bool
    ) -> ScannedPart | None:
        """None if the part has an error, or does not end between two tokens of the root element."""
        window, scanner, builder = self.window, self.scanner, self.scanned
        self.notes, self._name = Notes(), setting.name
        self._faults.open(setting.name, self.notes)
        self._faults.codec, self._dtd = setting.codec, setting.dtd
        self._declare(setting.declared)
        window.open(chunks if is_last else chain(chunks, [PAUSE]), self._repair)
        if setting.declared.is_xml_1_1:
            window.stop_at(versions.stop_words(self._reading.strict))
        scanner.abandon()
        scanner.resume(stack, _scanner.FULL_SAVINGS)
        before = builder.weight
        try:
            event = scanner.scan(self)
            end = scanner.stack
            if event == _scanner.FINISHED:
                builder.flush()
            elif event == _scanner.PAUSED and end is not None:
                builder.cut_here()
            else:
                return None
            size, weight = window.offset, builder.weight - before
            return ScannedPart(end, size, *window.place(size), scanner.savings, weight, self.notes)
        except InputError:
            return None
        finally:
            window.close()

    def entity(self, name: str, offset: int) -> Replacement | None:
        # Its cost depends on whether an earlier part has used it, and it may lie in an archive.
        if name in self._dtd.files:
            raise InputError("a part cannot read an external entity")
        return super().entity(name, offset)
