"""The set-wise evaluator, with a record of what the summaries did for it."""

from typing import TYPE_CHECKING, TypeVar

from xmlindex.query.runtime.sets import Sets
from xmlindex.query.syntax.tree import Expression

if TYPE_CHECKING:
    from xmlindex.query.runtime.evaluator import Evaluator

S = TypeVar("S")


class WatchedSets(Sets[S]):
    """`kind` names the summary in use until `used` has others."""

    def __init__(self, evaluator: "Evaluator[S]", kind: str) -> None:
        super().__init__(evaluator)
        self.kind = kind
        self.used: list[str] = []
        self.decisions: set[bool] = set()

    def select(self, expression: Expression, context: S) -> S:
        nodes = self.from_summary(expression, context)
        return self.on_nodes(expression, context) if nodes is None else nodes

    def on_nodes(self, expression: Expression, context: S) -> S:
        nodes = super().select(expression, context)
        if self.evaluator.describe is not None:
            self.decisions.add(self.evaluator.describe(nodes)[0])
        return nodes

    def from_summary(self, expression: Expression, context: S) -> S | None:
        """The answer, if a summary that the model does not know has a part in it."""
        return None

    def verdict(self) -> str:
        return f"{' and '.join(dict.fromkeys(self.used)) or self.kind} ({self.outcome()})"

    def outcome(self) -> str:
        return "decides alone" if self.decisions == {True} else "candidates checked on the nodes"
