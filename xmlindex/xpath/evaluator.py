"""The one XPath evaluator. It works on sets where it can, and on rows where it must."""

from collections.abc import Callable
from typing import Generic, TypeVar

from xmlindex.arrays import Ints, joined
from xmlindex.xpath import syntax
from xmlindex.xpath.conditions import Conditions
from xmlindex.xpath.identities import Identities
from xmlindex.xpath.model import Model
from xmlindex.xpath.parser import Query
from xmlindex.xpath.paths import RowPaths
from xmlindex.xpath.rows import Rows, in_parts
from xmlindex.xpath.sets import Sets
from xmlindex.xpath.syntax import Expression, Step
from xmlindex.xpath.values import Focus, Nodes, SharedNodes, Value, shared_focus

S = TypeVar("S")


class Evaluator(Generic[S]):
    """Runs one query, and remembers the parts of it that every context shares."""

    def __init__(
        self, model: Model[S], query: Query, notes: Callable[[str], None] | None = None
    ) -> None:
        self.model = model.for_query(query)
        self.query = query
        self.strict = query.strict
        self.notes = notes  # hears the plan, a line at a time
        self.sets = Sets(self)
        self.conditions = Conditions(self)
        self.rows = Rows(self)
        self.paths = RowPaths(self)
        self.identities = Identities(self)
        self._constants: dict[Expression, Value] = {}

    def run(self, context: S | None = None) -> Value:
        """The query's value from a set of `self.model`; by default, from every document."""
        expression = self.query.expression
        nodes = self.model.roots() if context is None else context
        if not expression.uses & syntax.CURRENT:
            return self.rows.computed(expression, shared_focus(nodes))
        if expression.type != syntax.NODES:
            first = SharedNodes(self.model, nodes).first()
            return self.for_each(
                first if first[0] >= 0 else self.model.handles(self.model.roots())[:1]
            )
        found = [in_parts(self._members, Focus(batch)) for batch in self.model.batches(nodes)]
        return SharedNodes(self.model, self.model.of(joined(found)))

    def for_each(self, handles: Ints) -> Value:
        """The query's value for each node, which is also its current(): a table's column.

        It may have one row that stands for all. On TooManyPairs, ask again with fewer nodes.
        """
        return self.rows.value(self.query.expression, Focus(handles, current=handles))

    def _members(self, focus: Focus) -> Ints:
        nodes = self.for_each(focus.nodes)
        assert isinstance(nodes, Nodes)
        return nodes.grouped(len(focus.nodes)).pairs()[1]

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
        if self.notes is not None:
            text = step.text + "".join(f"[{predicate.text}]" for predicate in step.predicates)
            self.notes(f"{text}: {self.model.describe(nodes)}")
