"""What `add`, `remove` and `update` share: finding stored documents, and committing a change."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import NamedTuple, Unpack

from xmlindex.base.budget import job_count, memory_bytes
from xmlindex.base.flags import WorkFlags, takes_flags
from xmlindex.errors import InputError, StoreError
from xmlindex.indexes.deriving import derive_into
from xmlindex.inputs.outcomes import ReadingOutcomes, all_are_bad
from xmlindex.inputs.pipeline.running import Progress, read_sources
from xmlindex.inputs.pipeline.sizes import Sizes
from xmlindex.inputs.recorded import RecordedInputs
from xmlindex.inputs.sources.finding import InputFile
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading
from xmlindex.inputs.stored_runs import StoredRun, decoded, runs_at
from xmlindex.store.contents import Contents
from xmlindex.store.editing import dropping, merge_small_segments
from xmlindex.store.fingerprints import Fingerprints
from xmlindex.store.writer import Writer

# Rewriting a segment holds it decoded, raw and packed at once.
_REWRITING_BYTES_PER_NODE = 96


class Changes(NamedTuple):
    """What `add`, `remove` or `update` did, by the files' names. It is false if nothing changed."""

    new: list[str]
    changed: list[str]
    deleted: list[str]  # for `remove`, the documents' names
    documents: int  # in the index afterwards
    nodes: int
    skipped: int  # files in folders and archives that were not taken for XML

    def __bool__(self) -> bool:
        return bool(self.new or self.changed or self.deleted)


class Change:
    """One change to an index's documents. Fill in `to_remove` and `to_add`, and then `commit`."""

    def __init__(self, contents: Contents, fingerprints: Fingerprints) -> None:
        if contents.manifest.settings.get("graph"):
            raise StoreError(
                f"{contents.path} holds a graph, and only documents can be added or removed",
                hint="build it again with `xmlindex graph --force`",
            )
        self.contents = contents
        self.recorded = RecordedInputs(contents)
        self.outcomes = ReadingOutcomes(contents)
        self.notes = Notes()
        self.needs_a_good_file = False
        self._fingerprints = fingerprints
        self.to_remove: list[StoredRun] = []
        self.to_add: list[tuple[Reading, list[InputFile]]] = []

    def documents_of(self, keys: Iterable[str]) -> Iterator[StoredRun]:
        """The documents whose source has one of these names or paths, and perhaps a few more."""
        runs: list[tuple[range, bytes]] = []
        last = -1
        for position, number in self._fingerprints.candidates(keys):
            if position != last:
                runs, last = runs_at(self.contents, position), position
            yield StoredRun(position, runs[number][0], decoded(runs[number][1]))

    def all_documents(self) -> Iterator[StoredRun]:
        for position in range(len(self.contents.manifest.segments)):
            for ranks, record in runs_at(self.contents, position):
                yield StoredRun(position, ranks, decoded(record))

    def remove_replaced(self, force: bool, translate: Callable[[bytes], bytes] = bytes) -> set[str]:
        """Put the documents that `to_add` replaces in `to_remove`. Returns the replacing names.

        `translate` is applied to each stored source record.
        """
        arriving = [source for _, sources in self.to_add for source in sources]
        names: dict[str, InputFile] = {}
        for source in arriving:
            if (other := names.setdefault(source.name, source)) is not source:
                raise InputError(
                    f"{other.path or 'a stream'} and {source.path or 'a stream'} share this name",
                    file=source.name,
                    hint="rename one of them",
                )
        by_path = {source.path: source.name for source in arriving if source.path}
        replacing, to_remove = set(), set(self.to_remove)
        for document in self.documents_of([*names, *by_path]):
            old = decoded(translate(document.source.record()))
            document = document._replace(source=old)
            if document in to_remove or (old.path not in by_path and old.name not in names):
                continue
            if old.path not in by_path and not force:
                raise InputError(
                    f"the index has a document of this name from {old.path or 'a stream'}",
                    file=old.name,
                    hint=f"add --force to replace it by {names[old.name].path or 'this stream'}",
                )
            replacing.add(by_path.get(old.path or "", old.name))
            self.to_remove.append(document)
            self.recorded.pass_over([old])
        return replacing

    @takes_flags(WorkFlags)
    def commit(
        self, writer: Writer, *, progress: Progress | None = None, **work: Unpack[WorkFlags]
    ) -> None:
        manifest = writer.manifest
        old_blobs = manifest.blobs()
        ranks: dict[int, list[range]] = {}
        for run in self.to_remove:
            ranks.setdefault(run.position, []).append(run.ranks)
        affordable = memory_bytes(work["memory"]) // _REWRITING_BYTES_PER_NODE
        full = Sizes().segment_nodes
        # Reading the new files may take the other half of the memory.
        with dropping(writer, ranks, max(1, min(job_count(work["jobs"]), affordable // 2 // full))):
            self._append(writer, work, progress)
        merge_small_segments(writer, old_blobs, min(full, affordable))
        self.recorded.store(writer)
        reread = {source.path for _, sources in self.to_add for source in sources}
        self.outcomes.forget(reread.__contains__)
        self.outcomes.store(writer, self.notes)
        if warning := manifest.memory_warning(work["memory"], work["jobs"]):
            self.notes.warn("memory", warning)
        self.notes.emit_warnings(work["quiet"])
        derive_into(writer, memory=work["memory"], jobs=work["jobs"], tmp=work["tmp"])
        writer.commit()

    def report(self, new: list[str], changed: list[str], deleted: list[str]) -> Changes:
        segments = self.contents.manifest.segments
        documents = sum(entry.documents for entry in segments)
        nodes = sum(entry.nodes for entry in segments)
        skipped = {bad.name for bad in self.notes.bad if not bad.is_salvaged}
        new = [name for name in new if name not in skipped]
        return Changes(new, changed, deleted, documents, nodes, self.notes.skipped)

    def _append(self, writer: Writer, work: WorkFlags, progress: Progress | None) -> None:
        sizes = [source.size for _, sources in self.to_add for source in sources]
        total = None if None in sizes else sum(size or 0 for size in sizes)

        first = len(writer.manifest.segments)

        def advance(done: int, _: int | None) -> None:
            if progress is not None:
                progress(min(before + done, total or before + done), total)

        for reading, sources in self.to_add:
            before, notes = self.notes.bytes_read, Notes()
            segments = read_sources(
                sources,
                reading,
                notes,
                memory=work["memory"],
                jobs=work["jobs"],
                progress=advance,
                tmp=work["tmp"],
            )
            with closing(segments):
                for packed in segments:
                    writer.append(packed)
            self.notes.merge(notes)
        if self.needs_a_good_file and self.notes.bad and first == len(writer.manifest.segments):
            raise all_are_bad(self.notes, work["quiet"])
        self._check_added(range(first, len(writer.manifest.segments)), work["force"])

    def _check_added(self, positions: range, force: bool) -> None:
        """Deal with added files that gave no document, such as an archive with no XML.

        They are recorded, so that `update` does not take them for new each time. They may replace
        old documents only with `force`, or if they were skipped as bad.
        """
        records = {run.record for at in positions for run in self.contents.sources(at)}
        replaced = {
            key for one in self.to_remove for key in (one.source.name, one.source.path) if key
        }
        bad = {one.source for one in self.notes.bad}
        for source in (source for _, sources in self.to_add for source in sources):
            if source.record() in records:
                self.recorded.passed.pop(source.path or "", None)
            elif force or source.record() in bad or replaced.isdisjoint((source.name, source.path)):
                self.recorded.pass_over([source])
            else:
                raise InputError(
                    "it gives no document now, so nothing was changed",
                    file=source.name,
                    hint="check --include, or add --force to remove its documents from the index",
                )
