"""The plan: a tree of operators, each of which knows its type and what it depends on.

A node never changes once it is made. A rewrite makes a copy with `changed` or `mapped`.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, NamedTuple, Self

from xmlindex.base.arrays import Mask
from xmlindex.base.stack import with_room
from xmlindex.query.items import kinds
from xmlindex.query.items.atomic import type_of
from xmlindex.query.items.composite import SequenceType
from xmlindex.query.steps import ANY_NODE, NodeTest
from xmlindex.query.values.columns import EMPTY, Objects
from xmlindex.query.values.comparisons import MIRRORED, Rules
from xmlindex.query.values.rows import Value

# The bits of `uses`. The first say what of the focus is used: the item, only its name or its
# document, its position, and the size. CREATES marks what makes new nodes. Variables come after.
ITEM, NAME, DOCUMENT, POSITION, SIZE, CURRENT, CREATES, ROW, FIRST_VARIABLE = (
    1 << bit for bit in range(9)
)
FOCUS = ITEM | NAME | DOCUMENT | POSITION | SIZE

# A node taller than this makes sure of the stack before it recurses.
TALL = 16


class StaticType(NamedTuple):
    """What is known of an expression's value. A `most` of 2 means any number of items."""

    kinds: int
    least: int = 0
    most: int = 2

    @classmethod
    def of(cls, declared: SequenceType) -> "StaticType":
        return cls(declared.item.kinds if declared.most else 0, declared.least, declared.most)

    def only(self, allowed: int) -> bool:
        return not self.kinds & ~allowed

    @property
    def item(self) -> "StaticType":
        return StaticType(self.kinds, 1, 1)

    @property
    def atomized(self) -> "StaticType":
        if self.kinds & kinds.ARRAYS:
            return StaticType(kinds.ATOMIC)
        own = self.kinds & kinds.ATOMIC
        own |= kinds.UNTYPED if self.kinds & kinds.NODES else 0
        own |= kinds.STRINGS if self.kinds & kinds.NODES >= kinds.COMMENTS else 0
        return self._replace(kinds=own)


def either(types: Sequence[StaticType]) -> StaticType:
    """The type of a value that has one of these."""
    found = 0
    for type in types:
        found |= type.kinds
    return StaticType(found, min(type.least for type in types), max(type.most for type in types))


ANY = StaticType(kinds.ANYTHING)
BOOLEAN = StaticType(kinds.BOOLEANS, 1, 1)
STRING = StaticType(kinds.STRINGS, 1, 1)
INTEGER = StaticType(kinds.INTEGERS, 1, 1)
DOUBLE = StaticType(kinds.DOUBLES, 1, 1)
ONE_NODE = StaticType(kinds.NODES, 1, 1)


class Place(NamedTuple):
    """Where something is written."""

    query: str = ""
    start: int = 0
    stop: int = 1

    @property
    def text(self) -> str:
        return self.query[self.start : self.stop]


class PlanNode:
    # The attributes that hold children: each a node, a list of nodes, or None.
    fields: ClassVar[tuple[str, ...]] = ()
    # Those that are evaluated for each item of something, with that item as the focus.
    focused: ClassVar[tuple[str, ...]] = ()
    uses = 0
    height = 0
    place = Place()

    def derive(self) -> None:
        """Work out what follows from the children."""
        uses = height = 0
        for field in self.fields:
            mask = ~FOCUS if field in self.focused else -1
            for child in self.held_in(field):
                uses |= child.uses & mask
                height = max(height, child.height + 1)
        self.uses, self.height = uses, height

    def held_in(self, field: str) -> Sequence[Any]:
        held = getattr(self, field)
        return held if type(held) is list else () if held is None else (held,)

    def children(self) -> list[Any]:
        return [child for field in self.fields for child in self.held_in(field)]

    def walk(self) -> Iterator[Any]:
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += node.children()

    def changed(self, **attributes: Any) -> Self:
        copy = object.__new__(type(self))
        copy.__dict__ = self.__dict__ | attributes
        copy.derive()
        return copy

    def mapped(self, change: Callable[[Any], Any], fields: Sequence[str] | None = None) -> Self:
        """With each child changed; itself if none is."""
        if self.height > TALL:
            return with_room(self._mapped, change, fields)
        return self._mapped(change, fields)

    def _mapped(self, change: Callable[[Any], Any], fields: Sequence[str] | None) -> Self:
        new = {}
        for field in self.fields if fields is None else fields:
            old = getattr(self, field)
            own = [change(c) for c in old] if type(old) is list else old and change(old)
            if own != old:
                new[field] = own
        return self.changed(**new) if new else self


class Expression(PlanNode):
    type = ANY
    ordered = False  # whether it gives nodes in document order, without repeats
    # Set by hoisting: it depends on nothing that varies in the loop around it, except perhaps on
    # the context node's document, or on the ancestor that the step `climb` reaches.
    invariant = False
    climb: "Step | None" = None


class Constant(Expression):
    def __init__(self, item: Any = None) -> None:
        """Without an item, the empty sequence."""
        self.item = item
        self.value: Value = EMPTY if item is None else Objects([item])
        own = None if item is None else type_of(item)
        self.type = StaticType(0, 0, 0) if own is None else StaticType(own.kinds, 1, 1)


class Variable:
    """A variable that `for`, `let` or a function's parameter binds. `bit` is its part of `uses`."""

    def __init__(self, name: str, bit: int, type: StaticType, ordered: bool = False) -> None:
        self.name = name
        self.bit = bit
        self.type = type
        self.ordered = ordered


class Global:
    """A value that is the same throughout a run: the caller's under `key`, else `default`'s."""

    def __init__(self, name: str, type: StaticType, key: str | None = None) -> None:
        self.name = name
        self.type = type
        self.key = key
        self.declared: SequenceType | None = None  # what the caller's value is converted to
        self.default: Expression | None = None
        self.ordered = False


# In XQuery, the context of the whole query and its documents. A function's body sees neither.
START, START_DOCUMENTS = ".", "/"


class Reference(Expression):
    def __init__(self, variable: Variable) -> None:
        self.variable = variable
        self.type, self.ordered = variable.type, variable.ordered
        self.derive()

    def derive(self) -> None:
        self.uses = self.variable.bit


class GlobalReference(Expression):
    def __init__(self, variable: Global) -> None:
        self.variable = variable
        self.type, self.ordered = variable.type, variable.ordered


class Focus(Expression):
    """One part of the focus, or current(): `part` is ITEM, NAME, DOCUMENT, POSITION and so on."""

    def __init__(self, part: int, type: StaticType) -> None:
        self.part = part
        self.type, self.ordered = type, type.only(kinds.NODES)
        self.derive()

    def derive(self) -> None:
        self.uses = self.part


class Call(Expression):
    """A built-in function or operator. With `static`, `run` takes a Caller first.

    The names that start with # are not in the standard: they are conversions and the like.
    """

    fields = ("arguments",)
    # For a cast: given an error's code and the arguments, the rows in which it raises that.
    failing: Callable[..., Mask] | None = None

    def __init__(
        self,
        name: str,
        run: Callable[..., Value],
        arguments: list[Expression],
        type: StaticType,
        static: Any = None,
        creates: bool = False,
    ) -> None:
        self.name = name
        self.run = run
        self.arguments = arguments
        self.type = type
        self.static = static
        self.creates = creates
        self.derive()

    def derive(self) -> None:
        super().derive()
        self.uses |= CREATES * self.creates


class Truth(Expression):
    """The operand's effective boolean value, or its opposite."""

    fields = ("operand",)
    type = BOOLEAN

    def __init__(self, operand: Expression, negated: bool = False) -> None:
        self.operand = operand
        self.negated = negated
        self.derive()


class Logic(Expression):
    """A chain of `and`, or of `or`. Chains are flat, so their length costs no recursion."""

    fields = ("terms",)
    type = BOOLEAN

    def __init__(self, operator: str, terms: list[Expression]) -> None:
        self.operator = operator
        self.terms = terms
        self.derive()


class Arithmetic(Expression):
    """`operators[i]` stands between `terms[i]` and `terms[i + 1]`; they apply left to right."""

    fields = ("terms",)

    def __init__(self, operators: list[str], terms: list[Expression]) -> None:
        self.operators = operators
        self.terms = terms
        self.derive()
        own = either([term.type.atomized for term in terms])
        found = kinds.NUMBERS | own.kinds & kinds.OTHER_ATOMIC
        if own.only(kinds.INTEGERS) and "div" not in operators:
            found = kinds.INTEGERS
        elif own.only(kinds.DOUBLES | kinds.UNTYPED) and "idiv" not in operators:
            found = kinds.DOUBLES
        self.type = StaticType(found, own.least, 1)


class Comparison(Expression):
    fields = ("left", "right")

    def __init__(self, operator: str, left: Expression, right: Expression, rules: Rules) -> None:
        self.operator = operator  # `=` for `eq` too, and so on
        self.left = left
        self.right = right
        self.rules = rules
        can_be_empty = rules is Rules.VALUE and not (left.type.least and right.type.least)
        self.type = BOOLEAN._replace(least=0) if can_be_empty else BOOLEAN
        self.derive()

    def mirrored(self) -> "Comparison":
        return self.changed(operator=MIRRORED[self.operator], left=self.right, right=self.left)


class Concatenation(Expression):
    """The comma operator."""

    fields = ("terms",)

    def __init__(self, terms: list[Expression]) -> None:
        self.terms = terms
        types = [term.type for term in terms]
        most = min(2, sum(type.most for type in types))
        self.type = StaticType(either(types).kinds, max(type.least for type in types), most)
        self.derive()


class SetOperation(Expression):
    """`union` of any number of terms, or `intersect` or `except` of two."""

    fields = ("terms",)
    ordered = True

    def __init__(self, operator: str, terms: list[Expression]) -> None:
        self.operator = operator
        self.terms = terms
        self.type = StaticType(either([term.type for term in terms]).kinds & kinds.NODES)
        self.derive()


def is_positional(predicate: Expression) -> bool:
    """Binding makes every predicate a boolean, so `[3]` uses position() too."""
    return bool(predicate.uses & (POSITION | SIZE))


class Step(PlanNode):
    fields = focused = ("predicates",)

    def __init__(self, axis: str, test: NodeTest, predicates: Sequence[Expression] = ()) -> None:
        self.axis = axis
        self.test = test
        self.predicates = list(predicates)
        self.derive()

    def derive(self) -> None:
        self.uses, self.height, self.positional = 0, 0, False
        if self.predicates:
            super().derive()
            self.positional = any(map(is_positional, self.predicates))

    def is_bare(self, axis: str) -> bool:
        return self.axis == axis and self.test == ANY_NODE and not self.predicates


def step_kinds(axis: str, test: NodeTest) -> int:
    """The kinds of node that a step can select. One that can select none still gives a node set."""
    own = kinds.NODES if test.kind is None else 1 << test.kind
    if axis in ("attribute", "namespace"):
        return kinds.ATTRIBUTES if axis == "attribute" else kinds.NAMESPACES
    if axis in ("parent", "ancestor"):
        return own & kinds.DOCUMENTS | kinds.ELEMENTS
    return own if "self" in axis else own & kinds.CONTENT or kinds.ELEMENTS


class Path(Expression):
    """One or more axis steps from the nodes of `origin`."""

    fields = ("origin", "steps")
    ordered = True

    def __init__(self, origin: Expression, steps: list[Step]) -> None:
        self.origin = origin
        self.steps = steps
        self.derive()

    def derive(self) -> None:
        super().derive()
        self.type = StaticType(step_kinds(self.steps[-1].axis, self.steps[-1].test))


def path(origin: Expression, steps: Sequence[Step]) -> Expression:
    """The path, with each `.` dropped, and with `//a` as `descendant::a`.

    Not where positions count: `//a[1]` is every first `a` child, `descendant::a[1]` one node.
    """
    if not steps:
        return origin
    result: list[Step] = []
    if isinstance(origin, Path):
        result, origin = list(origin.steps), origin.origin
    for step in steps:
        after_slashes = bool(result) and result[-1].is_bare("descendant-or-self")
        if after_slashes and step.axis == "child" and not step.positional:
            result[-1] = step.changed(axis="descendant")
        elif not (result and step.is_bare("self")):
            result.append(step)
    return Path(origin, result)


class Filter(Expression):
    """`base[predicate]`. Positions count through the whole sequence, or else among siblings."""

    fields = ("base", "predicates")
    focused = ("predicates",)

    def __init__(
        self, base: Expression, predicates: list[Expression], among_siblings: bool = False
    ) -> None:
        self.base = base
        self.predicates = predicates
        self.among_siblings = among_siblings
        self.derive()

    def derive(self) -> None:
        super().derive()
        self.type, self.ordered = self.base.type._replace(least=0), self.base.ordered


class SimpleMap(Expression):
    """`base ! each`; or with `is_path`, `base / each` where that is no axis step."""

    fields = ("base", "each")
    focused = ("each",)

    def __init__(self, base: Expression, each: Expression, is_path: bool = False) -> None:
        self.base = base
        self.each = each
        self.is_path = is_path
        least, most = base.type.least * each.type.least, min(2, base.type.most * each.type.most)
        self.type = StaticType(each.type.kinds, least, most)
        self.ordered = is_path and self.type.only(kinds.NODES)
        self.derive()


class If(Expression):
    """The result after the first true condition; the last result has none."""

    fields = ("conditions", "results")

    def __init__(self, conditions: list[Expression], results: list[Expression]) -> None:
        self.conditions = conditions
        self.results = results
        self.type = either([result.type for result in results])
        self.ordered = all(result.ordered for result in results)
        self.derive()


def is_focus(expression: Expression, part: int) -> bool:
    return type(expression) is Focus and expression.part == part


def is_call(expression: Expression, *names: str) -> bool:
    return type(expression) is Call and expression.name in names


def relative_steps(expression: Expression) -> list[Step] | None:
    """The steps of a path from the context item; none for that itself; None for anything else."""
    if type(expression) is Path:
        return expression.steps if is_focus(expression.origin, ITEM) else None
    return [] if is_focus(expression, ITEM) else None


def is_start(expression: Expression) -> bool:
    """Whether a path from here, outside any predicate, starts where the whole query does."""
    if type(expression) is GlobalReference:
        return expression.variable.key in (START, START_DOCUMENTS)
    return is_focus(expression, ITEM) or is_focus(expression, DOCUMENT)


def conjuncts(predicate: Expression) -> list[Expression]:
    """The terms that must all hold, each to be taken as a boolean."""
    if type(predicate) is Logic and predicate.operator == "and":
        return [part for term in predicate.terms for part in conjuncts(term)]
    if type(predicate) is Truth and not predicate.negated:
        return conjuncts(predicate.operand)
    return [predicate]


def all_of(terms: list[Expression]) -> Expression:
    return Logic("and", terms) if len(terms) > 1 else terms[0]
