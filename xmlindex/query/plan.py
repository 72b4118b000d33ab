"""How a query was answered."""

from typing import Any, NamedTuple

from xmlindex.query.catalog import Catalog

_MOST_PATHS_SHOWN = 12
_MOST_PATHS_NAMED = 1000


class Plan(NamedTuple):
    steps: list[str]  # the summary that was used, and what it decided of each step
    paths_read: list[str]  # whose extents or values were decoded
    pages_read: int  # of documents; a segment's directory is no page
    pages_skipped: int  # pages of values that a filter or a range ruled out
    items: int
    seconds: float

    @classmethod
    def of(cls, catalog: Catalog[Any], steps: list[str], items: int, seconds: float) -> "Plan":
        usage = catalog.snapshot.usage
        paths = sorted(usage.paths)
        names = list(dict.fromkeys(catalog.path_names(paths[:_MOST_PATHS_NAMED])))
        if len(paths) > _MOST_PATHS_NAMED:
            names.append(f"and {len(paths) - _MOST_PATHS_NAMED:,} more")
        return cls(steps, names, usage.pages_read, usage.pages_skipped, items, seconds)

    def __str__(self) -> str:
        shown = self.paths_read[:_MOST_PATHS_SHOWN]
        lines = [*self.steps, "paths read:" if shown else "paths read: none"]
        lines += [f"  {path}" for path in shown]
        if len(shown) < len(self.paths_read):
            lines.append("  ...")
        lines.append(f"pages: {self.pages_read:,} read, {self.pages_skipped:,} skipped")
        lines.append(f"items: {self.items:,}, in {self.seconds * 1000:.1f} ms")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return str(self)
