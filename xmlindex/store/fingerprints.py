"""An index from source files to their documents, so that a change need not read every segment.

One attachment holds two fingerprints for each document, in order: the CRC-32 of its source's name,
and of its absolute path. Fingerprints can collide, so a match is only a candidate.
"""

from array import array
from binascii import crc32
from bisect import bisect_right
from collections.abc import Callable, Iterable
from itertools import accumulate, chain, compress, count
from operator import attrgetter

from xmlindex.errors import damaged
from xmlindex.store.contents import Contents
from xmlindex.store.manifest import SegmentEntry

FINGERPRINTS = "sources/fingerprints"
_DOCUMENT_BYTES = 8
_NAME_AT = 20  # in a source's record, after the file's size, its time and the length of its name
# With more keys than this, one pass over all fingerprints beats a search for each.
_FEW_KEYS = 32
_documents: Callable[[SegmentEntry], int] = attrgetter("documents")


def name_and_path(source: bytes) -> tuple[bytes, bytes]:
    middle = _NAME_AT + int.from_bytes(source[_NAME_AT - 4 : _NAME_AT], "little")
    return source[_NAME_AT:middle], source[middle:]


def fingerprints(sources: list[bytes]) -> bytes:
    return array("I", map(crc32, chain.from_iterable(map(name_and_path, sources)))).tobytes()


class Fingerprints:
    def __init__(self, contents: Contents) -> None:
        self._segments: list[SegmentEntry] = contents.manifest.segments
        self.data = bytearray(contents.attachment(FINGERPRINTS) if self._segments else b"")
        if len(self.data) != self._offset(len(self._segments)):
            raise damaged("the fingerprints of its sources do not match its documents")

    def splice(self, start: int, stop: int, sources: list[bytes]) -> None:
        """Replace the documents of segments `start` to `stop`, before the manifest changes."""
        at_end = start == len(self._segments)
        place = slice(len(self.data), None) if at_end else slice(*map(self._offset, (start, stop)))
        self.data[place] = fingerprints(sources)

    def candidates(self, keys: Iterable[str]) -> list[tuple[int, int]]:
        """The documents that may have a source with one of these names or paths.

        Each is its segment's position, and its rank among the documents that start there.
        """
        wanted = {crc32(key.encode("utf-8", "surrogatepass")) for key in keys}
        if len(wanted) > _FEW_KEYS:
            matches = map(wanted.__contains__, array("I", self.data))
            offsets = list(compress(count(0, 4), matches))
        else:
            offsets = [at for one in wanted for at in self._find(one.to_bytes(4, "little"))]
        starts = list(accumulate(map(_documents, self._segments), initial=0))
        numbers = sorted({offset // _DOCUMENT_BYTES for offset in offsets})
        positions = [bisect_right(starts, number) - 1 for number in numbers]
        return [(at, number - starts[at]) for at, number in zip(positions, numbers, strict=True)]

    def _find(self, needle: bytes) -> Iterable[int]:
        at = -1
        while (at := self.data.find(needle, at + 1)) >= 0:
            yield at

    def _offset(self, position: int) -> int:
        return _DOCUMENT_BYTES * sum(map(_documents, self._segments[:position]))
