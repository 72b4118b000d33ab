"""The one way to add summaries and indexes to documents, and to keep them up to date."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from xmlindex.base.flags import listed
from xmlindex.errors import InputError, warn
from xmlindex.indexes.postings import catalog as postings
from xmlindex.indexes.structural import catalog as summaries
from xmlindex.indexes.structural import deriving as structural
from xmlindex.indexes.structural.deriving import Progress as Progress
from xmlindex.indexes.structural.kinds import parse_kinds
from xmlindex.store.manifest import Manifest

if TYPE_CHECKING:
    from xmlindex.store.writer import Writer

# Where a manifest keeps what is derived, which depends on how the nodes are stored.
SETTINGS = ("summaries", postings.SETTING)
PREFIXES = (summaries.PREFIX, postings.PREFIX)


class Wanted(NamedTuple):
    """Kinds of summary, and kinds of index, each with its paths. No paths stands for all."""

    summaries: list[str]
    indexes: dict[str, list[str]]

    @classmethod
    def parse(cls, kinds: str | Iterable[str] | None, on: str | Iterable[str] | None) -> "Wanted":
        names = [name for item in listed(kinds) for name in str(item).split(",")]
        indexes = [name for name in names if name.strip().lower() in postings.KINDS]
        paths = list(dict.fromkeys(listed(on)))
        if paths:
            from xmlindex.indexes.postings.coverage import parse_path

            if not indexes:
                hint = "name values, words or substrings as well"
                raise InputError("--on gives the paths of an index, but none is named", hint=hint)
            for path in paths:
                parse_path(path)
        others = parse_kinds([name for name in names if name not in indexes])
        return cls(others, {name.strip().lower(): paths for name in indexes})

    @classmethod
    def built(cls, manifest: Manifest) -> "Wanted":
        indexes = {kind: entry["on"] for kind, entry in postings.catalog_of(manifest).items()}
        return cls(summaries.catalog_of(manifest)["kinds"], indexes)

    def warn_of_absent_paths(self, manifest: Manifest, quiet: bool) -> None:
        """Such a path is no error, since a document that has it may be added later."""
        from xmlindex.indexes.postings.coverage import Coverage

        for path in dict.fromkeys(path for paths in self.indexes.values() for path in paths):
            if not quiet and Coverage(manifest, [path]).is_empty():
                warn(f"no text or attribute is on the path {path}; `xmlindex outline` shows them")


def derive_into(
    writer: "Writer",
    wanted: Wanted | None = None,
    *,
    memory: int | str,
    jobs: int | None,
    tmp: str | os.PathLike[str] | None,
    progress: Progress | None = None,
    afresh: bool = False,
) -> None:
    """Bring all that is derived up to date for the writer's next commit, and add what is `wanted`.

    With `afresh`, what is wanted is built again even if it exists.
    """
    kinds, indexes = wanted or ([], {})
    structural.derive_into(
        writer,
        kinds,
        memory=memory,
        jobs=jobs,
        tmp=tmp,
        progress=progress,
        afresh=afresh and bool(kinds),
    )
    if indexes or postings.SETTING in writer.manifest.settings:
        from xmlindex.indexes.postings.upkeep import Upkeep

        with Upkeep(writer, memory, jobs, tmp, progress) as upkeep:
            for kind, paths in indexes.items():
                upkeep.declare(kind, paths, afresh)
            upkeep.refresh()
