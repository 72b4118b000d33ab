"""Run a query on one summary: it answers what it can, and names candidates for the rest."""

from weakref import WeakKeyDictionary

import numpy as np

from xmlindex.base.arrays import Mask
from xmlindex.base.text import counted
from xmlindex.documents.model import Tree
from xmlindex.documents.selections import Selection
from xmlindex.documents.summaries.bounds import Stage, Walk
from xmlindex.documents.summaries.extents import nodes_in
from xmlindex.documents.summaries.names import BlockTests
from xmlindex.documents.summaries.twigs import hops_of
from xmlindex.indexes.structural.quotient import Quotient, open_quotient
from xmlindex.query.catalog import SummaryPlanner
from xmlindex.query.compile.plan import Expression, Path, SetOperation
from xmlindex.query.runtime.sets import Sets, written

_quotients: WeakKeyDictionary[Tree, dict[str, Quotient]] = WeakKeyDictionary()


def quotient_of(tree: Tree, kind: str) -> Quotient:
    """What has been read of it stays for as long as the tree does."""
    opened = _quotients.setdefault(tree, {})
    if kind not in opened:
        opened[kind] = open_quotient(tree.snapshot, kind)
    return opened[kind]


class BlockPlanner(SummaryPlanner):
    def __init__(self, tree: Tree, kind: str) -> None:
        super().__init__(kind)
        self.tree = tree

    def note(self, start: str, quotient: Quotient, blocks: Mask) -> None:
        if self.notes is not None:
            nodes, number = quotient.count(blocks), int(np.count_nonzero(blocks))
            self.notes.append(f"{start}: {counted(nodes, 'node')} in {counted(number, 'block')}")


class ForcedSummary(BlockPlanner):
    def select(self, expression: Expression, sets: Sets[Selection]) -> Selection:
        if isinstance(expression, SetOperation):
            return self.tree.union([self.select(term, sets) for term in expression.terms])
        assert isinstance(expression, Path)
        quotient = quotient_of(self.tree, self.kind)
        stages = list(Walk(quotient, BlockTests(quotient)).stages(hops_of(expression.steps)[0]))
        # Whatever came before the last stage that is decided needs no checking.
        known = max((at + 1 for at, stage in enumerate(stages) if stage.bounds.meet), default=0)
        nodes = self.tree.roots()
        if stages:
            self.used.append(self.kind)
        if known:
            text = written([step for stage in stages[:known] for step in stage.hop.steps])
            blocks = stages[known - 1].bounds.upper
            self.note(f"{text}: decided by the summary", quotient, blocks)
            nodes = nodes_in(self.tree.forest, quotient, blocks)
        for stage in stages[known:]:
            nodes = self._checked(nodes, stage, quotient, sets)
        rest = expression.steps[sum(len(stage.hop.steps) for stage in stages) :]
        self.decisions.add(known == len(stages) and not rest)
        return sets.follow(nodes, rest)

    def verdict(self) -> str:
        if self.used:
            return super().verdict()
        return f"1, as {self.kind} has no part in this query ({self.outcome()})"

    def _checked(
        self, nodes: Selection, stage: Stage, quotient: Quotient, sets: Sets[Selection]
    ) -> Selection:
        tree, hop, upper = self.tree, stage.hop, stage.bounds.upper
        self.note(f"{written(hop.steps)}: candidates from the summary", quotient, upper)
        candidates = nodes_in(tree.forest, quotient, upper)
        if hop.positional:
            # Positions count among all nodes, so the candidates come in afterwards.
            return tree.intersection([candidates, sets.follow(nodes, hop.steps)])
        for step in hop.steps:
            nodes = tree.step(nodes, step.axis, step.test)
        return sets.satisfying(stage.open_terms, tree.intersection([candidates, nodes]))
