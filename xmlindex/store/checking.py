"""The part of `verify` that checks the store: LMDB's pages, the path table and every segment.

Of an attachment it checks only the first frame. The code that wrote it checks what it means.
"""

from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from xmlindex.errors import DAMAGED, StoreError, damaged
from xmlindex.store.fingerprints import FINGERPRINTS, fingerprints
from xmlindex.store.labels import Label
from xmlindex.store.lmdb.blobs import find_page_damage
from xmlindex.store.path_table import FOLDED
from xmlindex.store.segment._audit import audit
from xmlindex.store.snapshot import Snapshot
from xmlindex.store.sources import name_and_path

_NAMES_SHOWN = 3


class Findings(list[str]):
    """The damage found so far, as one line for each damaged part."""

    @contextmanager
    def about(self, part: Callable[[], str] | str) -> Iterator[None]:
        """Record a StoreError raised in the block as damage to `part`, and carry on."""
        try:
            yield
        except StoreError as error:
            name = part if isinstance(part, str) else part()
            self.append(f"{name}: {error.message.removeprefix(DAMAGED)}")


def check_store(snapshot: Snapshot, advance: Callable[[int], object]) -> Findings:
    """Check the whole store. `advance` is called with the stored size of each part that is done."""
    findings = Findings()
    if problem := find_page_damage(snapshot.environment):
        findings.append(f"LMDB's pages: {problem}")
    with findings.about("the path table"):
        _check_paths(snapshot)
    _check_segments(snapshot, findings, advance)
    for name in snapshot.manifest.sections:
        with findings.about(f"the manifest's section {name}"):
            snapshot.section(name)
    for name, attachment in snapshot.manifest.attachments.items():
        with findings.about(name):
            snapshot.attachment(name)
        advance(attachment.stored + attachment.appendix)
    return findings


def _check_paths(snapshot: Snapshot) -> None:
    manifest = snapshot.manifest
    try:
        is_sound = all(Label.decode(label).encode() == label for label in manifest.labels)
    except (ValueError, IndexError):
        is_sound = False
    labels = manifest.older.labels if manifest.older else manifest.labels
    if not is_sound or len(set(labels)) != len(labels):
        raise damaged("a label is malformed or repeated")
    paths = snapshot.paths
    owners = np.where(paths.flags & FOLDED, len(paths) + paths.labels[paths.parents], paths.parents)
    steps = np.sort(owners << 32 | paths.labels)
    if (steps[1:] == steps[:-1]).any():
        raise damaged("a path is repeated")


def _check_segments(
    snapshot: Snapshot, findings: Findings, advance: Callable[[int], object]
) -> None:
    manifest, known = snapshot.manifest, len(findings)
    totals = array("q", bytes(8 * len(manifest.paths.counts)))
    uses = array("I", bytes(4 * len(manifest.labels)))
    computed = []
    open_path: int | None = -1
    for position, entry in enumerate(manifest.segments):
        expected, open_path = open_path, None
        with findings.about(lambda: _described(snapshot, position)):  # noqa: B023
            computed.append(fingerprints(snapshot.sources(position)))
            segment = snapshot.open_segment(position, snapshot.paths.kind_bytes)
            before = totals[0]
            ghost, open_path, kept = audit(segment, manifest.paths, position, totals, uses)
            if (kept, totals[0] - before) != (entry.kept_open, entry.documents):
                raise damaged("it does not match the manifest")
            if expected not in (None, ghost):
                raise damaged("it does not go on where the one before it ends")
        advance(entry.stored)
    if len(findings) > known:
        return
    if open_path != -1:
        findings.append("the last segment: its document does not end")
    if totals != manifest.paths.counts:
        findings.append("the path table: its counts do not match the segments")
    if uses != manifest.label_uses and not manifest.older:
        findings.append("the labels: their uses do not match the segments")
    with findings.about(FINGERPRINTS):
        if snapshot.section(FINGERPRINTS) != b"".join(computed):
            raise damaged("they do not match the documents' sources")


def _described(snapshot: Snapshot, position: int) -> str:
    """A segment's name in a report, with its source files, which a user would have to add again."""
    segments, sources = snapshot.manifest.segments, []
    try:
        if segments[position].open_at_start:
            home = next((at for at in range(position - 1, -1, -1) if segments[at].documents), 0)
            sources += snapshot.sources(home)[-1:]
        sources += snapshot.sources(position)
    except StoreError:
        sources = []
    names = list(dict.fromkeys(name_and_path(run.record)[0] for run in sources))
    shown = [name.decode(errors="replace") for name in names[:_NAMES_SHOWN]]
    if len(names) > _NAMES_SHOWN:
        shown[-1] = f"and {len(names) - _NAMES_SHOWN + 1:,} more"
    return f"segment {position} ({', '.join(shown)})" if shown else f"segment {position}"
