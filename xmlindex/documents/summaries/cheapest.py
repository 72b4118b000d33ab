"""Count a twig on the forward or F&B summary, where that is cheaper than on the nodes.

The nodes cost in proportion to the extents that the twig touches, and a summary in proportion to
its table. Listing a twig's nodes means reading their segments either way, and the class codes
are at times slower to read than the extents; so that is left to the nodes. The A(k) summaries
are never chosen, since the 1-index decides all that they do.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from xmlindex.base.arrays import Mask
from xmlindex.documents.model import Tree
from xmlindex.documents.selections import Selection, Subset, Whole
from xmlindex.documents.summaries._joins import Joins
from xmlindex.documents.summaries.bounds import Walk
from xmlindex.documents.summaries.extents import InBlocks
from xmlindex.documents.summaries.forced import BlockPlanner, quotient_of
from xmlindex.documents.summaries.names import BlockTests
from xmlindex.documents.summaries.twigs import DOWN, UP, Hop, parts_of, twig_hops
from xmlindex.indexes.structural.catalog import catalog_of
from xmlindex.indexes.structural.quotient import ByClass
from xmlindex.query.compile.plan import Expression, Logic, Path, SetOperation, Truth, is_call
from xmlindex.query.runtime.sets import Sets

# A table this small is read in less time than it takes to plan on the nodes.
SMALL_TABLE = 1 << 12
# A larger one would take too much memory: a walk holds many masks of its size.
_LARGEST_TABLE = 1 << 23
# Measured: a row of a table takes about as long as joining so many nodes.
_NODES_A_ROW = 4
# And so many hops on a table take about as long again.
_HOPS_A_READING = 16

Decision = tuple[ByClass, Mask]


class CheapestSummary(BlockPlanner):
    def __init__(self, tree: Tree, query: Expression) -> None:
        super().__init__(tree, "1")
        self._query = query
        self._counted = {part.arguments[0] for part in query.walk() if is_call(part, "fn:count")}

    def select(self, expression: Expression, sets: Sets[Selection]) -> Selection | None:
        tree, is_whole = self.tree, expression is self._query
        if is_whole and self.notes is None:
            # Whether the caller wants the nodes or their number shows only later.
            paths: list[Any] = (
                expression.terms if isinstance(expression, SetOperation) else [expression]
            )
            nodes = tree.union([sets.follow(tree.roots(), path.steps) for path in paths])
            if isinstance(nodes, Whole) or nodes.empty:
                return nodes
            return _Countable(nodes, partial(_decide, tree, expression))
        decision = _decide(tree, expression) if is_whole or expression in self._counted else None
        if decision is None:
            return None
        self.decisions.add(True)
        self.used.append(decision[0].kind)
        self.note(f"{expression.place.text}: decided by the summary", *decision)
        if is_whole and self.notes is not None:
            self.notes.append("that gives their number; to list them, their paths are read")
        # Only its count is asked for, so its paths are not worth narrowing.
        return InBlocks(tree.forest, *decision, tree.table.live)


class _Countable(Subset):
    """All of `source`, with a second way to count it."""

    def __init__(self, source: Selection, decide: Callable[[], Decision | None]) -> None:
        super().__init__(source)
        self._decide = decide

    def part(self, position: int) -> bytes:
        return self.source.part(position)

    def narrowed(self, paths: Mask) -> Selection:
        return self.source.narrowed(paths)

    def count(self) -> int:
        decision = self._decide()
        return self.source.count() if decision is None else decision[0].count(decision[1])


def _decide(tree: Tree, expression: Expression) -> Decision | None:
    """A summary that decides `expression` and is worth reading, and the blocks that it selects."""
    by_path = twig_hops(expression)
    if by_path is None:
        return None
    hops = [hop for own in by_path.values() for hop in own]
    if not any(hop.terms or hop.direction == UP for hop in hops):
        return None
    rows = _table_rows(tree, expression, hops)
    kind = min(rows, key=rows.__getitem__, default=None)
    if kind is None or rows[kind] > _LARGEST_TABLE:
        return None
    cost = rows[kind] * _NODES_A_ROW * (1 + len(hops) // _HOPS_A_READING)
    if rows[kind] > SMALL_TABLE and _joined_nodes(tree, expression, by_path) < cost:
        return None
    quotient = quotient_of(tree, kind)
    assert isinstance(quotient, ByClass)
    tests = BlockTests(quotient)
    if not all(tests.is_decided(hop.tests[0]) for hop in hops):
        return None
    blocks = Walk(quotient, tests).decided(expression)
    return None if blocks is None else (quotient, blocks)


def _table_rows(tree: Tree, expression: Expression, hops: list[Hop]) -> dict[str, int]:
    """The size of each built summary that decides twigs of this shape."""
    catalog = catalog_of(tree.snapshot.manifest)
    rows, sizes = catalog["rows"], {}
    if "fb" in catalog["kinds"]:
        sizes["fb"] = rows.get("fb/labels", 0)
    if (
        "forward" in catalog["kinds"]
        and isinstance(expression, Path)
        and sum(len(hop.steps) for hop in hops[:1]) == len(expression.steps)
        and hops[0].deep
        and all(hop.direction != UP for hop in hops)
    ):
        sizes["forward"] = rows.get("forward/labels", 0) + rows.get("forward/sources", 0)
    return sizes


def _joined_nodes(tree: Tree, twig: Expression, hops: dict[Path, list[Hop]]) -> int:
    """A low estimate of how many nodes would be matched with their parents, without a summary."""
    joins, passing = Joins(tree.table), tree.axes.passing

    def follow(expression: Expression, paths: Mask | bytearray, inner: bool) -> bool:
        """False if the path table shows that nothing is found, which takes no join."""
        if not isinstance(expression, Path):
            found = [follow(part, paths, inner) for part in parts_of(expression)]
            if isinstance(expression, Logic) and expression.operator == "and":
                return all(found)
            return any(found) or not found or (isinstance(expression, Truth) and expression.negated)
        for hop in hops[expression]:
            # A predicate's steps down are climbed on the way back.
            climbs = hop.direction == (DOWN if inner else UP)
            reached = joins.follow(paths, hop, list(map(passing, hop.tests)), climbs)
            if reached is None:
                return False
            paths = reached
            for term in hop.terms:
                if not follow(term, paths, True):
                    return False
        return True

    return joins.nodes() if follow(twig, tree.roots().paths, False) else 0
