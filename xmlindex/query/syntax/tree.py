"""The parsed form of a query. Every expression knows its type and what it depends on."""

from collections.abc import Sequence

from xmlindex.query.steps import NodeTest

NODES, STRING, NUMBER, BOOLEAN, STRINGS = (
    "a node set",
    "a string",
    "a number",
    "a boolean",
    "a list of strings",
)

# What of the context an expression uses: the node, only its name or its document, and so on.
NODE, NAME, DOCUMENT, POSITION, SIZE, CURRENT, VALUE = (1 << bit for bit in range(7))

MIRRORED = {"=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}


class Expression:
    type = NODES
    uses = 0
    # Its place in the query; empty for an expression that a rewrite made.
    start = 0
    text = ""

    def operands(self) -> Sequence["Expression"]:
        """The parts that have the same context as the whole."""
        return ()


def uses_of(expressions: Sequence[Expression]) -> int:
    uses = 0
    for expression in expressions:
        uses |= expression.uses
    return uses


def is_positional(predicate: Expression) -> bool:
    return predicate.type == NUMBER or bool(predicate.uses & (POSITION | SIZE))


class Constant(Expression):
    """A literal, or the value of a variable. A node set is given by its handles."""

    def __init__(self, type: str, value: object) -> None:
        self.type = type
        self.value = value


class Call(Expression):
    def __init__(self, name: str, arguments: list[Expression], type: str, uses: int = 0) -> None:
        self.name = name
        self.arguments = arguments
        self.type = type
        self.uses = uses | uses_of(arguments)

    def operands(self) -> Sequence[Expression]:
        return self.arguments


class Logic(Expression):
    """A chain of `and`, or of `or`. Chains are flat, so their length costs no recursion."""

    type = BOOLEAN

    def __init__(self, operator: str, terms: list[Expression]) -> None:
        self.operator = operator
        self.terms = terms
        self.uses = uses_of(terms)

    def operands(self) -> Sequence[Expression]:
        return self.terms


class Arithmetic(Expression):
    """`operators[i]` stands between `terms[i]` and `terms[i + 1]`; they apply left to right."""

    type = NUMBER

    def __init__(self, operators: list[str], terms: list[Expression]) -> None:
        self.operators = operators
        self.terms = terms
        self.uses = uses_of(terms)

    def operands(self) -> Sequence[Expression]:
        return self.terms


class Comparison(Expression):
    type = BOOLEAN

    def __init__(self, operator: str, left: Expression, right: Expression) -> None:
        self.operator = operator
        self.left = left
        self.right = right
        self.uses = left.uses | right.uses

    def mirrored(self) -> "Comparison":
        return Comparison(MIRRORED[self.operator], self.right, self.left)

    def operands(self) -> Sequence[Expression]:
        return self.left, self.right


class Union(Expression):
    def __init__(self, terms: list[Expression]) -> None:
        self.terms = terms
        self.uses = uses_of(terms)

    def operands(self) -> Sequence[Expression]:
        return self.terms


class Filter(Expression):
    """`(nodes)[predicate]`, where positions count through the whole set."""

    def __init__(self, nodes: Expression, predicates: list[Expression]) -> None:
        self.nodes = nodes
        self.predicates = predicates
        self.uses = nodes.uses | (uses_of(predicates) & CURRENT)

    def operands(self) -> Sequence[Expression]:
        return (self.nodes,)


class Context(Expression):
    """The context node, where a relative path starts."""

    uses = NODE


class Root(Expression):
    """The context node's document, where an absolute path starts."""

    uses = DOCUMENT


class Subject(Expression):
    """A stored value under test, which a rewrite puts in place of the path that gives it."""

    type = STRING
    uses = VALUE


class Step:
    def __init__(
        self,
        axis: str,
        test: NodeTest,
        predicates: Sequence[Expression] = (),
        start: int = 0,
        text: str = "",
    ) -> None:
        self.axis = axis
        self.test = test
        self.predicates = predicates
        self.start = start
        self.text = text
        self.uses = uses_of(predicates) & CURRENT
        self.positional = any(map(is_positional, predicates))

    def changed(self, axis: str, predicates: Sequence[Expression]) -> "Step":
        return Step(axis, self.test, predicates, self.start, self.text)


class Path(Expression):
    def __init__(self, origin: Expression, steps: list[Step]) -> None:
        self.origin = origin
        self.steps = steps
        self.uses = origin.uses | (CURRENT if any(step.uses for step in steps) else 0)

    def operands(self) -> Sequence[Expression]:
        return (self.origin,)
