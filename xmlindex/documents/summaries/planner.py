"""Choose the summary that a query runs on."""

from xmlindex.documents.model import Tree
from xmlindex.indexes.structural.catalog import built_kinds
from xmlindex.query.catalog import SummaryPlanner
from xmlindex.query.compile.binder import Query
from xmlindex.query.compile.plan import ITEM, Comparison


def planner_for(tree: Tree, kind: str | None, query: Query) -> SummaryPlanner:
    """Every choice gives the same answer. Without `kind`, the cheapest is taken."""
    built = built_kinds(tree.snapshot.manifest)
    # The namespace axis adds nodes and paths that no summary knows.
    if tree.forest.with_namespaces or kind == "1":
        return SummaryPlanner("1")
    if kind is not None:
        from xmlindex.documents.summaries.forced import ForcedSummary

        return ForcedSummary(tree, kind)
    if ("fb" in built or "forward" in built) and _branches(query):
        from xmlindex.documents.summaries.cheapest import CheapestSummary

        return CheapestSummary(tree, query.body)
    return SummaryPlanner("1")


def _branches(query: Query) -> bool:
    """False for the commonest queries that only the 1-index can help with: a quick first look."""
    return any(
        step.axis in ("parent", "ancestor", "ancestor-or-self")
        or any(one.uses & ITEM and not isinstance(one, Comparison) for one in step.predicates)
        for step in query.steps
    )
