"""Check a whole index."""

from contextlib import closing
from typing import TYPE_CHECKING, NamedTuple

from xmlindex.base.flags import Path
from xmlindex.errors import DAMAGED, StoreError
from xmlindex.indexes.postings.catalog import SETTING
from xmlindex.inputs.outcomes import ReadingOutcomes
from xmlindex.inputs.pipeline.running import Progress
from xmlindex.inputs.recorded import RecordedInputs

if TYPE_CHECKING:
    from xmlindex.store.snapshot import Snapshot

_MOST_LINES = 20
_HINT = "restore a copy, or build it again with --force"


class Verified(NamedTuple):
    """What `verify` checked. `bytes` is the size of the index."""

    segments: int
    documents: int
    nodes: int
    bytes: int


def verify(index: Path, *, quiet: bool = False, progress: Progress | None = None) -> Verified:
    """Check every checksum and invariant of an index, and return what was checked.

    Damage raises a StoreError that lists the damaged parts. `progress` is called with the bytes
    checked so far and their total.

    >>> xmlindex.build("library.xml", "library.xidx").close()
    >>> xmlindex.verify("library.xidx")
    Verified(segments=1, documents=1, nodes=277, bytes=...)
    """
    from xmlindex.store.checking import check_store
    from xmlindex.store.snapshot import Snapshot

    try:
        snapshot = Snapshot(index)
    except StoreError as error:
        error.hint = _HINT if error.message.startswith(DAMAGED) else error.hint
        raise
    with closing(snapshot):
        manifest, done = snapshot.manifest, 0
        total = sum(entry.stored for entry in manifest.segments)
        total += sum(one.stored + one.appendix for one in manifest.attachments.values())

        def advance(size: int) -> None:
            nonlocal done
            done += size
            if progress is not None:
                progress(done, total)

        findings = check_store(snapshot, advance)
        graph = manifest.settings.get("graph")
        # These checks read the store, so they would only repeat any damage found there.
        if not findings:
            with findings.about("the graph" if graph else "the summaries"):
                _check_derived(snapshot)
            with findings.about("the indexes"):
                _check_indexes(snapshot)
            with findings.about("the inputs"):
                RecordedInputs(snapshot)
                ReadingOutcomes(snapshot)
        if findings:
            more = len(findings) - _MOST_LINES
            lines = findings[:_MOST_LINES] + [f"and {more:,} more"] * (more > 0)
            raise StoreError("\n  ".join([f"{snapshot.path} is damaged:", *lines]), hint=_HINT)
        documents = sum(entry.documents for entry in manifest.segments)
        nodes = graph["nodes"] if graph else sum(entry.nodes for entry in manifest.segments)
        return Verified(len(manifest.segments), documents, nodes, snapshot.file_bytes)


def _check_derived(snapshot: "Snapshot") -> None:
    if snapshot.manifest.settings.get("graph"):
        from xmlindex.graphs import checking as graphs

        graphs.check(snapshot)
    else:
        from xmlindex.indexes.structural import checking as summaries

        summaries.check(snapshot)


def _check_indexes(snapshot: "Snapshot") -> None:
    if SETTING in snapshot.manifest.settings:
        from xmlindex.indexes.postings import checking

        checking.check(snapshot)
