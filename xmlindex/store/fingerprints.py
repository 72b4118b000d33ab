"""An index from source files to their documents, so that a change need not read every segment.

One section holds two fingerprints for each run of documents from one source, in order: the CRC-32
of the source's name, and of its absolute path. They can collide, so a match is only a candidate.
"""

from array import array
from binascii import crc32
from bisect import bisect_right
from collections.abc import Callable, Iterable
from itertools import accumulate, compress, count
from operator import attrgetter

from xmlindex.errors import damaged
from xmlindex.store.contents import Contents
from xmlindex.store.manifest import SegmentEntry
from xmlindex.store.sources import SourceRun, name_and_path

FINGERPRINTS = "sources/fingerprints"
_RUN_BYTES = 8
# With more keys than this, one pass over all fingerprints beats a search for each.
_FEW_KEYS = 32
_runs: Callable[[SegmentEntry], int] = attrgetter("source_runs")


def fingerprints(runs: Iterable[SourceRun]) -> bytes:
    return array("I", [crc32(key) for run in runs for key in name_and_path(run.record)]).tobytes()


class Fingerprints:
    def __init__(self, contents: Contents) -> None:
        self._segments: list[SegmentEntry] = contents.manifest.segments
        self.data = bytearray(contents.section(FINGERPRINTS))
        if len(self.data) != self._offset(len(self._segments)):
            raise damaged("the fingerprints of its sources do not match its documents")

    def splice(self, start: int, stop: int, runs: Iterable[SourceRun]) -> None:
        """Replace the runs of segments `start` to `stop`, before the manifest changes."""
        at_end = start == len(self._segments)
        place = slice(len(self.data), None) if at_end else slice(*map(self._offset, (start, stop)))
        self.data[place] = fingerprints(runs)

    def candidates(self, keys: Iterable[str]) -> list[tuple[int, int]]:
        """The runs that may have a source with one of these names or paths.

        Each is its segment's position, and its index among the runs there.
        """
        wanted = {crc32(key.encode("utf-8", "surrogatepass")) for key in keys}
        if len(wanted) > _FEW_KEYS:
            matches = map(wanted.__contains__, array("I", self.data))
            offsets = list(compress(count(0, 4), matches))
        else:
            offsets = [at for one in wanted for at in self._find(one.to_bytes(4, "little"))]
        starts = list(accumulate(map(_runs, self._segments), initial=0))
        numbers = sorted({offset // _RUN_BYTES for offset in offsets})
        positions = [bisect_right(starts, number) - 1 for number in numbers]
        return [(at, number - starts[at]) for at, number in zip(positions, numbers, strict=True)]

    def _find(self, needle: bytes) -> Iterable[int]:
        at = -1
        while (at := self.data.find(needle, at + 1)) >= 0:
            yield at

    def _offset(self, position: int) -> int:
        return _RUN_BYTES * sum(map(_runs, self._segments[:position]))
