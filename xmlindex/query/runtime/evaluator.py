"""The one XPath evaluator. It works on sets where it can, and on rows where it must."""

from collections.abc import Callable
from typing import Generic, TypeVar

from xmlindex.base.arrays import Ints
from xmlindex.query.runtime.conditions import Conditions
from xmlindex.query.runtime.identities import Identities
from xmlindex.query.runtime.paths import RowPaths
from xmlindex.query.runtime.rows import Rows
from xmlindex.query.runtime.sets import Sets
from xmlindex.query.runtime.values import Focus, Value, shared_focus
from xmlindex.query.source import Source
from xmlindex.query.syntax import tree as syntax
from xmlindex.query.syntax.parser import Query
from xmlindex.query.syntax.tree import Expression, Step

S = TypeVar("S")


class Evaluator(Generic[S]):
    """Runs one query, and remembers the parts of it that every context shares."""

    def __init__(
        self,
        model: Source[S],
        query: Query,
        describe: Callable[[S], tuple[bool, str]] | None = None,
    ) -> None:
        self.model = model
        self.query = query
        self.strict = query.strict
        self.describe = describe
        self.notes: list[str] | None = None if describe is None else []  # the lines of the plan
        self.sets = Sets(self)
        self.conditions = Conditions(self)
        self.rows = Rows(self)
        self.paths = RowPaths(self)
        self.identities = Identities(self)
        self._constants: dict[Expression, Value] = {}

    def run(self, context: S | None = None) -> Value:
        """The query's value from a set of `self.model`; by default, from every document."""
        nodes = self.model.roots() if context is None else context
        return self.rows.computed(self.query.expression, shared_focus(nodes))

    def for_each(
        self, handles: Ints, position: Ints | None = None, size: Ints | None = None
    ) -> Value:
        """The query's value for each node, which is also its current(): a table's column.

        It may have one row that stands for all. On TooManyPairs, ask again with fewer nodes.
        """
        return self.rows.value(self.query.expression, Focus(handles, position, size, handles))

    def is_constant(self, expression: Expression) -> bool:
        uses = expression.uses
        return not uses or (uses == syntax.DOCUMENT and self.model.single_document)

    def constant(self, expression: Expression) -> Value:
        value = self._constants.get(expression)
        if value is None:
            value = self.rows.computed(expression, shared_focus(self.model.roots()))
            self._constants[expression] = value
        return value

    def note(self, step: Step, nodes: S) -> None:
        if self.notes is not None and self.describe is not None:
            text = step.text + "".join(f"[{predicate.text}]" for predicate in step.predicates)
            self.notes.append(f"{text}: {self.describe(nodes)[1]}")
