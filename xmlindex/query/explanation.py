"""How a query was answered, as `--explain` prints it."""

from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple

from xmlindex.query.catalog import IndexCatalog
from xmlindex.query.compile.binder import Query
from xmlindex.query.compile.join_plans import Join
from xmlindex.query.compile.plan import Path, SetOperation, is_call
from xmlindex.query.compile.printing import plan_lines
from xmlindex.query.runtime import narrowing  # noqa: F401 - so that its import is not timed
from xmlindex.query.runtime.frames import Run

_MOST_PATHS_SHOWN = 12
_MOST_PATHS_NAMED = 1000


class Plan(NamedTuple):
    steps: list[str]  # the operators, the summary that was used, and what it decided of each step
    paths_read: list[str]  # whose extents or values were decoded
    pages_read: int  # of documents; a segment's directory is no page
    pages_skipped: int  # pages of values that a filter or a range ruled out
    items: int
    seconds: float

    @classmethod
    def of(cls, catalog: IndexCatalog[Any], steps: list[str], items: int, seconds: float) -> "Plan":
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


def explained(query: Query, run: Run, count: Callable[[], int]) -> Plan:
    """Run a query with nothing cached. `count()` evaluates it in `run`, and counts its items."""
    run.catalog.snapshot.forget()
    notes: list[str] = []
    run.planner.notes = notes
    usage = run.catalog.snapshot.usage
    usage.lookups = {}
    try:
        index_notes = run.catalog.index_notes()
        started = perf_counter()
        items = count()
        seconds = perf_counter() - started
        notes += index_notes
    finally:
        usage.lookups = None
    # The notes say all there is to say of a plain path, or of its count.
    top = query.body.children()[0] if is_call(query.body, "fn:count") else query.body
    has_join = any(type(node) is Join for node in top.walk())
    is_plain = query.is_xpath_1 and isinstance(top, Path | SetOperation) and not has_join
    operators = [] if is_plain else ["plan:", *(f"  {line}" for line in plan_lines(query))]
    steps = [*operators, f"summary: {run.planner.verdict()}", *dict.fromkeys(notes)]
    return Plan.of(run.catalog, steps, items, seconds)
