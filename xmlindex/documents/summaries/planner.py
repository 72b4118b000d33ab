"""Choose what a query runs on."""

from typing import Any, cast

from xmlindex.documents.model import Tree
from xmlindex.indexes.structural.catalog import built_kinds
from xmlindex.query.runtime.evaluator import Evaluator
from xmlindex.query.runtime.watching import WatchedSets
from xmlindex.query.syntax.parser import Query
from xmlindex.query.syntax.tree import NODE, Comparison


def sets_for(evaluator: Evaluator[Any], kind: str | None) -> WatchedSets[Any]:
    """Every choice gives the same answer. Without `kind`, the cheapest is taken."""
    snapshot = cast(Tree, evaluator.model).snapshot
    built, query = built_kinds(snapshot.manifest), evaluator.query
    # The namespace axis adds nodes and paths that no summary knows.
    usable = evaluator.model.names is snapshot.paths.names
    if usable and kind is not None and kind != "1":
        from xmlindex.documents.summaries.forced import ForcedSets

        return ForcedSets(evaluator, kind)
    if usable and kind is None and ("fb" in built or "forward" in built) and _branches(query):
        from xmlindex.documents.summaries.cheapest import CheapestSets

        return CheapestSets(evaluator, "1")
    return WatchedSets(evaluator, "1")


def _branches(query: Query) -> bool:
    """False for the commonest queries that only the 1-index can help with: a quick first look."""
    return any(
        step.axis in ("parent", "ancestor", "ancestor-or-self")
        or any(one.uses & NODE and not isinstance(one, Comparison) for one in step.predicates)
        for step in query.steps
    )
