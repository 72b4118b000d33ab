"""Building the indexes, and keeping them in step with the segments.

New segments make a new run, which absorbs the runs that are not much larger than itself. So runs
at least double in size from one to the next, and a record is rewritten only so many times. Records
of removed segments stay in a run until it is merged, or until they are most of it.
"""

import os
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING
from unicodedata import unidata_version

from xmlindex.base.budget import job_count, memory_bytes
from xmlindex.base.threads import ThreadPool
from xmlindex.indexes.postings import _keys
from xmlindex.indexes.postings.catalog import (
    PREFIX,
    SETTING,
    UNIT_BITS,
    IndexEntry,
    catalog_of,
    run_name,
)
from xmlindex.indexes.postings.coverage import Coverage
from xmlindex.indexes.postings.merging import DraftRun, Mergeable, PageStore, RunMerger
from xmlindex.indexes.postings.runs import Directory, PackedPart, PostingsRun
from xmlindex.store.segment._segment import Segment

if TYPE_CHECKING:
    from xmlindex.store.writer import Writer

_KEYS = {"values": _keys.ValueKeys, "words": _keys.WordKeys, "substrings": _keys.SubstringKeys}
SMALL_RUN = 64 << 10  # bytes; merging one costs less than having it in every look-up
TABLE_BYTES = 24 << 20  # for one worker's keys; a larger table is no quicker
_WORKER_BYTES_PER_NODE = 64  # a decoded segment, and its records


def invert(
    kind: str, segment: Segment, blob: int, coverage: Coverage, memory: int = TABLE_BYTES
) -> list[list[bytes]]:
    """One segment's records, as runs of pages."""
    return _KEYS[kind](segment, blob, coverage.field, UNIT_BITS[kind], memory).inverted()


class Upkeep(ExitStack):
    """Changes the indexes of a writer's manifest. Use it in a `with` block."""

    def __init__(
        self,
        writer: "Writer",
        memory: int | str,
        jobs: int | None,
        tmp: str | os.PathLike[str] | None,
        progress: Callable[[str, int, int], object] | None,
    ) -> None:
        super().__init__()
        self._writer, self._manifest = writer, writer.manifest
        self._tmp, self._progress = tmp, progress or (lambda *_: None)
        self._catalog = self._manifest.settings[SETTING] = catalog_of(self._manifest)
        self._live = {entry.blob: entry.nodes for entry in self._manifest.segments}
        # Half of the memory is for the workers, and a quarter for the runs that they have made.
        self._memory = memory_bytes(memory)
        needed = max(self._live.values(), default=1) * _WORKER_BYTES_PER_NODE + TABLE_BYTES
        self._workers = max(1, min(job_count(jobs), self._memory // 2 // needed))
        share = self._memory // 2 // self._workers
        self._table_bytes = min(TABLE_BYTES, max(share // 4, 1 << 20))
        self._pool = self.enter_context(ThreadPool(self._workers, "postings"))
        self._merger = RunMerger(self._pool, self._workers, share // 2)

    def declare(self, kind: str, on: list[str], afresh: bool) -> None:
        """Have an index cover the paths `on`. Unless `afresh`, it keeps those that it has."""
        old = self._catalog.get(kind)
        if old is not None and not afresh:
            on = list(dict.fromkeys(old["on"] + on)) if old["on"] and on else []
            if on == old["on"]:
                return
        self._drop(f"{PREFIX}{kind}/")
        self._catalog[kind] = IndexEntry(on=on, runs=[], unicode=unidata_version)

    def refresh(self) -> None:
        for kind, entry in self._catalog.items():
            with PageStore(self._memory // 4, self._tmp) as store:
                self._refresh(kind, entry, store)

    def _refresh(self, kind: str, entry: IndexEntry, store: PageStore) -> None:
        live = self._live
        runs = {n: PostingsRun(self._writer.contents, run_name(kind, n)) for n in entry["runs"]}
        segments = {number: run.segments() for number, run in runs.items()}
        new = set(live).difference(*segments.values())
        inputs: list[Mergeable] = list(
            self._drafts(kind, Coverage(self._manifest, entry["on"]), new, store)
        )
        absorbed: list[int] = []
        size = sum(run.size for run in inputs)
        for number in sorted(runs, key=lambda number: runs[number].size):
            own, run = segments[number], runs[number]
            living = sum(nodes for blob, nodes in own.items() if blob in live)
            is_small = bool(new or absorbed) and run.size <= max(2 * size, SMALL_RUN)
            if is_small or 2 * living <= sum(own.values()):
                absorbed.append(number)
                if living:
                    inputs.append(run)
                    size += run.size
        covered = new.union(*(segments[number] for number in absorbed))
        kept = [number for number in runs if number not in absorbed]
        if blobs := sorted(covered & live.keys()):
            kept.append(max(runs, default=0) + 1)
            inputs = self._merger.fewer(inputs, store)
            self._store(kind, run_name(kind, kept[-1]), inputs, blobs, covered - live.keys())
        for number in absorbed:
            self._drop(runs[number].name)
        entry["runs"] = kept
        if new and entry["unicode"] != unidata_version:
            entry["unicode"] = ""

    def _drafts(
        self, kind: str, coverage: Coverage, blobs: set[int], store: PageStore
    ) -> Iterator[Mergeable]:
        def inverted(opened: tuple[Segment, int]) -> list[list[bytes]]:
            return invert(kind, *opened, coverage, self._table_bytes)

        segments = (
            (self._writer.segment(position), entry.blob)
            for position, entry in enumerate(self._manifest.segments)
            if entry.blob in blobs
        )
        for done, runs in enumerate(self._pool.map(inverted, segments, self._workers), 1):
            yield from (DraftRun(store, pages) for pages in runs)
            self._progress(f"{kind}: reading", done, len(blobs))

    def _store(
        self, kind: str, name: str, runs: Sequence[Mergeable], blobs: list[int], dead: set[int]
    ) -> None:
        attach, total = self._writer.attach, sum(run.size for run in runs)
        keys: list[bytes] = []
        sizes: list[int] = []
        for part in self._merger.parts(runs, dead, PackedPart.of):
            attach(f"{name}{len(keys)}", part.directory, part.frames)
            keys.append(part.first_key)
            sizes.append(part.size)
            self._progress(f"{kind}: merging", min(sum(sizes), total), total)
        attach(f"{name}parts", Directory.encode(keys, [0] * len(keys), sizes))
        attach(f"{name}segments", b"".join(struct.pack("<II", b, self._live[b]) for b in blobs))

    def _drop(self, prefix: str) -> None:
        attachments = self._manifest.attachments
        for name in [name for name in attachments if name.startswith(prefix)]:
            del attachments[name]
