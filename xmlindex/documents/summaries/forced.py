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
from xmlindex.query.runtime.watching import WatchedSets
from xmlindex.query.syntax import tree as syntax
from xmlindex.query.syntax.tree import Expression, Path, Step

_quotients: WeakKeyDictionary[Tree, dict[str, Quotient]] = WeakKeyDictionary()


def quotient_of(model: Tree, kind: str) -> Quotient:
    """What has been read of it stays for as long as the model does."""
    opened = _quotients.setdefault(model, {})
    if kind not in opened:
        opened[kind] = open_quotient(model.snapshot, kind)
    return opened[kind]


class BlockSets(WatchedSets[Selection]):
    model: Tree

    def note(self, start: str, quotient: Quotient, blocks: Mask) -> None:
        if self.evaluator.notes is not None:
            nodes, number = quotient.count(blocks), int(np.count_nonzero(blocks))
            self.evaluator.notes.append(
                f"{start}: {counted(nodes, 'node')} in {counted(number, 'block')}"
            )


class ForcedSets(BlockSets):
    def from_summary(self, expression: Expression, context: Selection) -> Selection | None:
        if context is not self.model.roots():
            return None
        if isinstance(expression, syntax.Union):
            return self.model.union([self.select(term, context) for term in expression.terms])
        if not isinstance(expression, Path):
            return None
        if not isinstance(expression.origin, syntax.Context | syntax.Root):
            return None
        quotient = quotient_of(self.model, self.kind)
        stages = list(Walk(quotient, BlockTests(quotient)).stages(hops_of(expression.steps)[0]))
        # Whatever came before the last stage that is decided needs no checking.
        known = max((at + 1 for at, stage in enumerate(stages) if stage.bounds.meet), default=0)
        nodes = context
        if stages:
            self.used.append(self.kind)
        if known:
            text = _text([step for stage in stages[:known] for step in stage.hop.steps])
            blocks = stages[known - 1].bounds.upper
            self.note(f"{text}: decided by the summary", quotient, blocks)
            nodes = nodes_in(self.model.forest, quotient, blocks)
        for stage in stages[known:]:
            nodes = self._checked(nodes, stage, quotient)
        rest = expression.steps[sum(len(stage.hop.steps) for stage in stages) :]
        self.decisions.add(known == len(stages) and not rest)
        return self.follow(nodes, rest)

    def verdict(self) -> str:
        if self.used:
            return super().verdict()
        return f"1, as {self.kind} has no part in this query ({self.outcome()})"

    def _checked(self, nodes: Selection, stage: Stage, quotient: Quotient) -> Selection:
        model, hop, upper = self.model, stage.hop, stage.bounds.upper
        self.note(f"{_text(list(hop.steps))}: candidates from the summary", quotient, upper)
        candidates = nodes_in(model.forest, quotient, upper)
        if hop.positional:
            # Positions count among all nodes, so the candidates come in afterwards.
            return model.intersection([candidates, self.follow(nodes, hop.steps)])
        for step in hop.steps:
            nodes = model.step(nodes, step.axis, step.test)
        return self.satisfying(stage.open_terms, model.intersection([candidates, nodes]))


def _text(steps: list[Step]) -> str:
    return "/".join(
        step.text + "".join(f"[{predicate.text}]" for predicate in step.predicates)
        for step in steps
    )
