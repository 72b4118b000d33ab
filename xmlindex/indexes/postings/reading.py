"""Looking keys up in one index of a snapshot."""

from collections.abc import Iterable
from typing import NamedTuple

from xmlindex.base.caching import cached_property
from xmlindex.indexes.key_ranges import KeyRange
from xmlindex.indexes.postings import _pages
from xmlindex.indexes.postings.catalog import UNIT_BITS, IndexEntry, run_name
from xmlindex.indexes.postings.runs import Page, PostingsRun, read_page
from xmlindex.store.snapshot import Snapshot

_SEARCH_BYTES = 1 << 10  # take as long to read as a page that is at hand does to search


class _Decoded(NamedTuple):
    data: bytes
    weight: int


class Located(NamedTuple):
    """The pages that a look-up has to read, each with the range to take from it."""

    pages: list[tuple[Page, KeyRange]]
    size: int  # its cost, in decoded bytes


class PostingsReader:
    def __init__(self, snapshot: Snapshot, kind: str, entry: IndexEntry) -> None:
        self.snapshot, self.kind, self.entry = snapshot, kind, entry
        self.unit_bits = UNIT_BITS[kind]

    @cached_property
    def _runs(self) -> list[PostingsRun]:
        names = (run_name(self.kind, number) for number in self.entry["runs"])
        return [PostingsRun(self.snapshot, name, self.snapshot.cached) for name in names]

    def locate(self, ranges: Iterable[KeyRange], most_bytes: float) -> Located | None:
        """None if that takes more than `most_bytes`. It reads only directories."""
        pages, seen, size = [], set(), 0
        for keys in ranges:
            for run in self._runs:
                for page in run.locate(keys):
                    pages.append((page, keys))
                    size += _SEARCH_BYTES if page in seen else page.size
                    seen.add(page)
                    if size > most_bytes:
                        return None
        return Located(pages, size)

    def read(self, located: Located) -> dict[int, bytearray]:
        """By blob, what `_pages.slot_runs` decodes. Some of the blobs may have been removed."""
        found: dict[int, bytearray] = {}
        for page, keys in located.pages:
            _pages.gather(self.snapshot.cached(page, self._decode, page).data, *keys, found)
        return found

    def _decode(self, page: Page) -> _Decoded:
        self.snapshot.usage.pages_read += 1
        return _Decoded(read_page(self.snapshot, page), page.size)
