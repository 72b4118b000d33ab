"""Run a path on a quotient graph, and so bound its answer from below and from above.

What a summary cannot decide counts as false for the lower bound and as true for the upper, and
`not` swaps the two. Where the bounds meet, the summary has decided.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from xmlindex.base.arrays import Mask
from xmlindex.documents.summaries.twigs import DOWN, SELF, UP, Hop, hops_of
from xmlindex.indexes.structural.quotient import Quotient
from xmlindex.query.compile.plan import Expression, Logic, Path, SetOperation, Truth, relative_steps
from xmlindex.query.compile.shapes import name_test
from xmlindex.query.steps import ANY_NODE, NodeTest


class Bounds(NamedTuple):
    """Every node of the `lower` blocks is in a set, and none outside the `upper` ones is.

    Bounds that are known to meet are one array, so that the work on them is done once.
    """

    lower: Mask
    upper: Mask

    @classmethod
    def exactly(cls, blocks: Mask) -> "Bounds":
        return cls(blocks, blocks)

    @property
    def meet(self) -> bool:
        return self.lower is self.upper or not np.count_nonzero(self.upper > self.lower)

    def combined(self, other: "Bounds", operation: np.ufunc) -> "Bounds":
        upper = operation(self.upper, other.upper)
        if self.lower is self.upper and other.lower is other.upper:
            return Bounds(upper, upper)
        return Bounds(operation(self.lower, other.lower), upper)

    def __and__(self, other: "Bounds") -> "Bounds":
        return self.combined(other, np.logical_and)

    def __or__(self, other: "Bounds") -> "Bounds":
        return self.combined(other, np.logical_or)

    def negated(self, among: Mask) -> "Bounds":
        upper = among > self.lower
        return Bounds(upper if self.lower is self.upper else among > self.upper, upper)


class Stage(NamedTuple):
    """Where a path stands after a hop."""

    hop: Hop
    bounds: Bounds
    open_terms: list[Expression]  # the predicates that the upper bound does not settle


class Walk:
    """`passing` bounds the blocks whose nodes pass a node test."""

    def __init__(self, graph: Quotient, passing: Callable[[NodeTest], Bounds]) -> None:
        self.graph = graph
        self.passing = passing

    def decided(self, expression: Expression) -> "Mask | None":
        """The blocks that a twig selects from the document nodes, if it selects whole blocks."""
        bounds = self.bounds(expression)
        return bounds.upper if bounds is not None and bounds.meet else None

    def bounds(self, expression: Expression) -> Bounds | None:
        """None if the answer may hold nodes that no summary covers."""
        if isinstance(expression, SetOperation):
            parts = [found for term in expression.terms if (found := self.bounds(term))]
            return reduce(Bounds.__or__, parts) if len(parts) == len(expression.terms) else None
        assert isinstance(expression, Path)
        hops, rest = hops_of(expression.steps)
        bounds, reached = None, 0
        for stage in self.stages(hops):
            bounds, reached = stage.bounds, reached + 1
        return bounds if reached == len(hops) and not rest else None

    def stages(self, hops: Sequence[Hop]) -> Iterator[Stage]:
        """Follow a path from the document nodes, for as long as it stays in the summary."""
        bounds = None
        for hop in hops:
            if bounds is None and hop.direction == DOWN:
                bounds = self._from_documents(hop)
            elif bounds is None or self._may_reach_documents(hop, bounds.upper):
                return
            else:
                bounds = self._move(bounds, self._named(hop), hop, hop.direction)
            bounds, open_terms = self._filtered(bounds, hop)
            yield Stage(hop, bounds, open_terms)

    def _named(self, hop: Hop) -> Bounds:
        return reduce(Bounds.__and__, map(self.passing, hop.tests))

    def _may_reach_documents(self, hop: Hop, blocks: Mask) -> bool:
        any_parent = hop.direction == UP and hop.tests[0] == ANY_NODE
        return any_parent and bool((blocks & self.graph.roots).any())

    def _from_documents(self, hop: Hop) -> Bounds:
        graph, named = self.graph, self._named(hop)
        if hop.deep:
            return named
        if graph.has_all_parents:
            return named & Bounds.exactly(graph.roots)
        return named & Bounds(graph.roots > graph.below(graph.live, graph.roots), graph.roots)

    def _move(self, source: Bounds, among: Bounds, hop: Hop, direction: int) -> Bounds:
        if direction == SELF:
            return source & among
        graph = self.graph
        along = graph.below if direction == DOWN else graph.above
        upper = along(source.upper, among.upper, hop.deep)
        if graph.has_all_parents if direction == DOWN else graph.has_all_children:
            exact = source.lower is source.upper and among.lower is among.upper
            lower = upper if exact else along(source.lower, among.lower, hop.deep)
        elif direction == DOWN:
            # A node that is no root has a parent in some block; all of those must be sources.
            strays = graph.below(graph.live > source.lower, upper) | graph.roots
            lower = (upper & among.lower) > strays
        else:
            lower = np.zeros_like(upper)
        moved = Bounds(lower, upper)
        return moved | (source & among) if hop.or_self else moved

    def _filtered(self, bounds: Bounds, hop: Hop) -> tuple[Bounds, list[Expression]]:
        open_terms = []
        for term in hop.terms:
            holding = self._holds(term, bounds.upper)
            bounds &= holding
            if not holding.meet:
                open_terms.append(term)
        return _undecided(bounds.upper) if hop.positional else bounds, open_terms

    def _holds(self, term: Expression, among: Mask) -> Bounds:
        """For the nodes of `among`, whether a predicate is true."""
        if isinstance(term, Path) and relative_steps(term) is not None:
            return self._leads_somewhere(term, among)
        if isinstance(term, Logic | SetOperation) and term.operator in ("and", "or", "union"):
            all_of = term.operator == "and"
            parts = (self._holds(part, among) for part in term.terms)
            return reduce(Bounds.__and__ if all_of else Bounds.__or__, parts)
        if isinstance(term, Truth):
            inner = self._holds(term.operand, among)
            return inner.negated(among) if term.negated else inner
        if (test := name_test(term)) is not None:
            return self.passing(test) & Bounds.exactly(among)
        return _undecided(among)

    def _leads_somewhere(self, path: Path, among: Mask) -> Bounds:
        """Out along the path to narrow the field, and back to the blocks that it started from."""
        hops, rest = hops_of(path.steps)
        here, trail, complete = Bounds.exactly(among), [], not rest
        for hop in hops:
            if self._may_reach_documents(hop, here.upper):
                complete = False
                break
            trail.append((here, hop))
            named = self._named(hop)
            reached = self._reach(here.upper, named.upper, hop)
            here, _ = self._filtered(named & Bounds.exactly(reached), hop)
        if not complete:
            here = _undecided(here.upper)
        for source, hop in reversed(trail):
            here = self._move(here, source, hop, -hop.direction)
        return here

    def _reach(self, blocks: Mask, among: Mask, hop: Hop) -> Mask:
        if hop.direction == SELF:
            return blocks & among
        along = self.graph.below if hop.direction == DOWN else self.graph.above
        reached = along(blocks, among, hop.deep)
        return reached | (blocks & among) if hop.or_self else reached


def _undecided(blocks: Mask) -> Bounds:
    return Bounds(np.zeros_like(blocks), blocks)
