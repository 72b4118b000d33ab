"""The parts of a plan that bind variables: FLWOR and its clauses, functions, and try."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from xmlindex.query.compile.plan import (
    ANY,
    CREATES,
    Expression,
    PlanNode,
    StaticType,
    Variable,
    either,
)
from xmlindex.query.items import kinds
from xmlindex.query.items.composite import SequenceType
from xmlindex.query.items.names import QName


def bits(variables: Sequence[Variable | None]) -> int:
    return sum(variable.bit for variable in variables if variable is not None)


class Clause(PlanNode):
    repeats = False  # whether it can turn one tuple into several

    @property
    def bound(self) -> list[Variable]:
        """The variables that later clauses can use."""
        return []


class For(Clause):
    fields = ("items",)
    repeats = True

    def __init__(
        self,
        variable: Variable,
        items: Expression,
        position: Variable | None = None,
        allows_empty: bool = False,
    ) -> None:
        self.variable = variable
        self.items = items
        self.position = position
        self.allows_empty = allows_empty
        self.derive()

    @property
    def bound(self) -> list[Variable]:
        return [self.variable, self.position] if self.position else [self.variable]


class Let(Clause):
    fields = ("value",)

    def __init__(self, variable: Variable, value: Expression) -> None:
        self.variable = variable
        self.value = value
        self.derive()

    @property
    def bound(self) -> list[Variable]:
        return [self.variable]


class Where(Clause):
    fields = ("condition",)

    def __init__(self, condition: Expression) -> None:
        self.condition = condition
        self.derive()


class Count(Clause):
    def __init__(self, variable: Variable) -> None:
        self.variable = variable

    @property
    def bound(self) -> list[Variable]:
        return [self.variable]


class Direction(NamedTuple):
    descending: bool
    empty_greatest: bool


class OrderBy(Clause):
    """With `limit`, only so many of the first tuples can matter."""

    fields = ("keys",)
    limit: int | None = None

    def __init__(self, keys: list[Expression], directions: list[Direction]) -> None:
        self.keys = keys
        self.directions = directions
        self.derive()


class GroupBy(Clause):
    """Groups by `keys`. Then `shared` are bound to a group's first `samples`, and `gathered` to
    the `members` of all its tuples; those among `summed` to the sum of these integers."""

    fields = ("keys", "samples", "members")
    summed: Sequence[Variable] = ()

    def __init__(
        self,
        keys: list[Expression],
        samples: list[Expression],
        shared: list[Variable],
        members: list[Expression],
        gathered: list[Variable],
    ) -> None:
        self.keys = keys
        self.samples, self.shared = samples, shared
        self.members, self.gathered = members, gathered
        self.derive()

    @property
    def bound(self) -> list[Variable]:
        return self.shared + self.gathered


class Windows(Clause):
    """A window clause. Each end has variables for its item, position, previous and next item."""

    fields = ("items", "opens", "closes")
    repeats = True

    def __init__(
        self,
        variable: Variable,
        items: Expression,
        start: tuple[list[Variable | None], Expression],
        end: tuple[list[Variable | None], Expression | None],
        only_closed: bool,
        is_sliding: bool,
    ) -> None:
        self.variable = variable
        self.items = items
        self.at_start, self.opens = start
        self.at_end, self.closes = end
        self.only_closed = only_closed
        self.is_sliding = is_sliding
        self.derive()

    @property
    def bound(self) -> list[Variable]:
        return [self.variable, *filter(None, self.at_start + self.at_end)]


class Flwor(Expression):
    fields = ("clauses", "result")

    def __init__(self, clauses: list[Clause], result: Expression) -> None:
        self.clauses = clauses
        self.result = result
        self.derive()

    def derive(self) -> None:
        super().derive()
        self.uses &= ~sum(bits(clause.bound) for clause in self.clauses)
        only_lets = all(type(clause) is Let for clause in self.clauses)
        self.type = self.result.type if only_lets else StaticType(self.result.type.kinds)
        self.ordered = only_lets and self.result.ordered

    def live_after(self, place: int) -> list[Variable]:
        """The variables bound up to a clause that are used after it."""
        uses = self.result.uses
        for clause in self.clauses[place + 1 :]:
            uses |= clause.uses
        return [v for clause in self.clauses[: place + 1] for v in clause.bound if v.bit & uses]


class Definition:
    """What a declared function or a function expression has besides its body."""

    def __init__(
        self, name: QName | None, types: list[SequenceType] | None, result: SequenceType | None
    ) -> None:
        self.name = name
        self.types = types
        self.result = result
        self.parameters: list[Variable] = []
        self.creates = False
        self.body: Expression | None = None  # of a declared function, which may call itself


class DeclaredCall(Expression):
    """A call of a declared function, with its arguments converted already."""

    fields = ("arguments",)

    def __init__(self, function: Definition, arguments: list[Expression]) -> None:
        self.function = function
        self.arguments = arguments
        self.type = ANY if function.result is None else StaticType.of(function.result)
        self.derive()

    def derive(self) -> None:
        super().derive()
        self.uses |= CREATES * self.function.creates


class Lambda(Expression):
    """A function item. Its body converts the arguments, and captures whatever else it uses."""

    fields = ("body",)
    type = StaticType(kinds.FUNCTIONS, 1, 1)

    def __init__(self, function: Definition, body: Expression) -> None:
        self.function = function
        self.body = body
        self.derive()

    def derive(self) -> None:
        super().derive()
        self.uses &= ~bits(self.function.parameters) & ~CREATES


class FunctionLookup(Expression):
    """function-lookup(). `resolve(name, arity)` binds a Lambda where the call is written."""

    fields = ("arguments",)
    type = StaticType(kinds.FUNCTIONS, 0, 1)

    def __init__(self, arguments: list[Expression], resolve: Any, focus: int) -> None:
        self.arguments = arguments
        self.resolve = resolve
        self._focus = focus
        self.derive()

    def derive(self) -> None:
        super().derive()
        self.uses |= self._focus


class Try(Expression):
    """`handlers[i]` takes the errors whose (URI, local name) one of `tests[i]` admits."""

    fields = ("body", "handlers")

    def __init__(
        self,
        body: Expression,
        tests: list[list[tuple[str | None, str | None]]],
        handlers: list[Expression],
        variables: dict[str, Variable],
    ) -> None:
        self.body = body
        self.tests = tests
        self.handlers = handlers
        self.variables = variables  # $err:code and the others, by local name
        self.type = either([part.type for part in (body, *handlers)])
        self.derive()

    def derive(self) -> None:
        super().derive()
        self.uses &= ~bits(list(self.variables.values()))
