"""Rewrite a whole index: to make it small, to copy it, or to bring it to today's format."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple, Unpack

from xmlindex.base.budget import job_count, memory_bytes
from xmlindex.base.flags import Path, WorkFlags, check_work, takes_flags
from xmlindex.errors import warn
from xmlindex.indexes.deriving import PREFIXES, SETTINGS, Wanted, derive_into
from xmlindex.inputs.pipeline.running import Progress
from xmlindex.inputs.pipeline.sizes import Sizes
from xmlindex.store.contents import Contents
from xmlindex.store.fingerprints import FINGERPRINTS
from xmlindex.store.lmdb.sessions import writable_version
from xmlindex.store.manifest import FORMAT_VERSION
from xmlindex.store.rewriting import rewrite_segments
from xmlindex.store.segment.packing import QUICK, THOROUGH, Effort
from xmlindex.store.writer import Writer, create, edit

# For each node of a segment: one decoded, one being built, and one for each worker to pack.
_READING_BYTES_PER_NODE = 64
_PACKING_BYTES_PER_NODE = 48
_COMPRESSOR_BYTES = 24 << 20  # for each worker, at the thorough level
_SMALLEST_SEGMENT = 1 << 12


class Compacted(NamedTuple):
    """What `compact` did. The sizes are in bytes."""

    bytes_before: int
    bytes: int
    segments_before: int
    segments: int


@takes_flags(WorkFlags)
def compact(
    index: Path,
    output: Path | None = None,
    *,
    progress: Progress | None = None,
    **work: Unpack[WorkFlags],
) -> Compacted:
    """Rewrite an index as small as it gets, in today's format, and in one commit.

    It merges small segments, leaves out free space, and spends far longer on compression than a
    build does. With `output` it writes a copy there, which replaces another index only with
    `force`, and leaves `index` as it is. `progress` is called with the bytes read so far and
    their total.

    >>> xmlindex.build("library.xml", "library.xidx").close()
    >>> xmlindex.compact("library.xidx", "backup.xidx")
    Compacted(bytes_before=..., bytes=..., segments_before=1, segments=1)
    """
    check_work(work)
    if output is None:
        writable_version(os.fsdecode(index))
    else:
        Contents(index).close()  # so that a missing index is the first thing to be reported
    target, force = (index, True) if output is None else (output, work["force"])
    with create(target, force=force) as writer, closing(Contents(index)) as old:
        _copy(old, writer, THOROUGH, work, progress)
        warning = writer.manifest.memory_warning(work["memory"], work["jobs"])
        if warning and not work["quiet"]:
            warn(warning)
        writer.commit()
        counts = len(old.manifest.segments), len(writer.manifest.segments)
        return Compacted(old.file_bytes, writer.contents.file_bytes, *counts)


@contextmanager
@takes_flags(WorkFlags)
def editing(index: Path, **work: Unpack[WorkFlags]) -> Iterator[Writer]:
    """A Writer for a change to an index. One of an earlier format is first rewritten in a draft.

    If the block ends without an error, that draft replaces the index, with or without a change.
    """
    path = os.fsdecode(index)
    version = writable_version(path)
    if version == FORMAT_VERSION:
        with edit(path) as writer:
            yield writer
        return
    with create(path, force=True) as writer:
        with closing(Contents(path)) as old:
            _copy(old, writer, QUICK, work, None)
        yield writer
        if not writer.is_committed:
            writer.commit()
        # The draft is not in place yet: if warnings are set to raise, nothing must change.
        if not work["quiet"]:
            warn(
                f"{path} had format {version}, and is rewritten as format {FORMAT_VERSION}, "
                "which earlier versions of xmlindex cannot open"
            )


def _share_out(work: WorkFlags, compressor_bytes: int) -> tuple[int, int]:
    """The size of segments, and the number of workers, that fit the budget."""
    budget = memory_bytes(work["memory"]) * 3 // 4
    room = max(budget - compressor_bytes, budget // 4)
    fitting = room // (_READING_BYTES_PER_NODE + _PACKING_BYTES_PER_NODE)
    nodes = min(Sizes().segment_nodes, max(_SMALLEST_SEGMENT, fitting))
    worker_bytes = nodes * _PACKING_BYTES_PER_NODE + compressor_bytes
    affordable = (budget - nodes * _READING_BYTES_PER_NODE) // worker_bytes
    return nodes, max(1, min(job_count(work["jobs"]), affordable))


def _copy(
    old: Contents, writer: Writer, effort: Effort, work: WorkFlags, progress: Progress | None
) -> None:
    before, after = old.manifest, writer.manifest
    before.require_features(old.path, "reading", "writing")
    attachments = [name for name in before.attachments if not name.startswith(PREFIXES)]
    total = sum(entry.stored for entry in before.segments)
    total += sum(before.attachments[name].stored_bytes for name in attachments)
    done = 0

    def advance(size: int) -> None:
        nonlocal done
        done += size
        if progress is not None:
            progress(done, total)

    after.first_id, after.features = before.first_id, before.features
    after.settings = {
        name: value for name, value in before.settings.items() if name not in SETTINGS
    }
    nodes, workers = _share_out(work, _COMPRESSOR_BYTES if effort is THOROUGH else 0)
    merge = effort is THOROUGH
    rewrite_segments(
        old, writer, effort, segment_nodes=nodes, workers=workers, merge=merge, advance=advance
    )
    sections = old.section_names()
    for name in sections:
        if name != FINGERPRINTS:
            writer.set_section(name, old.section(name))
    if "graph" in before.settings:
        from xmlindex.graphs.building.column_writer import copy_bundles

        copy_bundles(old, writer, effort.level, workers, advance)
    for name in attachments:
        if name not in after.attachments and name not in sections:
            writer.attach(name, old.attachment(name), old.whole_appendix(name))
            advance(before.attachments[name].stored_bytes)
    wanted = Wanted.built(before)
    derive_into(writer, wanted, memory=work["memory"], jobs=work["jobs"], tmp=work["tmp"])
