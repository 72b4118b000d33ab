"""Choose what a query runs on."""

from collections.abc import Callable
from typing import Any

from xmlindex.documents.summaries.sets import WatchedSets
from xmlindex.indexes.structural.catalog import built_kinds
from xmlindex.indexes.structural.kinds import not_built, parse_kind
from xmlindex.query.runtime.evaluator import Evaluator
from xmlindex.query.runtime.values import Value
from xmlindex.query.source import Model
from xmlindex.query.syntax.parser import Query
from xmlindex.query.syntax.tree import NODE, Comparison


def evaluator_for(
    model: Model[Any],
    query: Query,
    using: str | None = None,
    notes: Callable[[str], None] | None = None,
) -> Evaluator[Any]:
    """Every choice gives the same answer. Without `using`, the cheapest is taken."""
    kind = None if using is None else parse_kind(using)
    if model.is_graph:
        # A graph's model picks among its summaries by itself, step by step.
        graph: Any = model
        evaluator = _Planned(model if kind is None else graph.using(kind), query, notes)
        evaluator.sets = WatchedSets(evaluator, kind or " or ".join(graph.kinds))
        return evaluator
    built = built_kinds(model.snapshot.manifest)
    if kind is not None and kind not in built:
        raise not_built(kind, model.snapshot.path)
    evaluator = _Planned(model, query, notes)
    # The namespace axis adds nodes and paths that no summary knows.
    usable = evaluator.model.names is model.snapshot.paths.names
    if usable and kind is not None and kind != "1":
        from xmlindex.documents.summaries.forced import ForcedSets

        evaluator.sets = ForcedSets(evaluator, kind)
    elif usable and kind is None and ("fb" in built or "forward" in built) and _branches(query):
        from xmlindex.documents.summaries.cheapest import CheapestSets

        evaluator.sets = CheapestSets(evaluator, "1")
    else:
        evaluator.sets = WatchedSets(evaluator, "1")
    return evaluator


def _branches(query: Query) -> bool:
    """False for the commonest queries that only the 1-index can help with: a quick first look."""
    return any(
        step.axis in ("parent", "ancestor", "ancestor-or-self")
        or any(one.uses & NODE and not isinstance(one, Comparison) for one in step.predicates)
        for step in query.steps
    )


class _Planned(Evaluator[Any]):
    """Starts its notes with the summary that it used, which it knows only after the run."""

    sets: WatchedSets[Any]

    def run(self, context: Any = None) -> Value:
        notes = self.notes
        if notes is None:
            return super().run(context)
        steps: list[str] = []
        self.notes = steps.append
        value = super().run(context)
        self.notes = notes
        for line in (f"summary: {self.sets.verdict()}", *steps):
            notes(line)
        return value
