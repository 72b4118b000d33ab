"""The parts of a plan that stand for joins. `rewrites/joins.py` finds them."""

from typing import Any

from xmlindex.query.compile.plan import Expression, Path


class Join(Expression):
    """`inner[term][term]...`, found by hashing or sorting, where many rows share `inner`.

    The terms at the places `keyed` compare a key of the inner item, on the left, with a value of
    the row. Such a term may also be an `or` of equalities. The `later` predicates, which count
    positions, apply to the matches as in a `Filter`.
    """

    fields = ("inner", "terms", "later")
    focused = ("terms", "later")
    among_siblings = False

    def __init__(
        self, inner: Expression, terms: list[Expression], keyed: list[int], later: list[Expression]
    ) -> None:
        self.inner = inner
        self.terms = terms
        self.keyed = keyed
        self.later = later
        self.type, self.ordered = inner.type._replace(least=0), inner.ordered
        self.derive()

    def with_operator(self, *operators: str) -> list[Any]:
        """Those of the keyed terms that have one of these operators."""
        keyed: list[Any] = [self.terms[place] for place in self.keyed]
        return [term for term in keyed if term.operator in operators]


class Beside(Expression):
    """`written`, one step from the context node along a sibling axis, `following` or `preceding`.

    `matches` are found among all the siblings, or in the whole tree, and so by a join. Those on
    the axis are then a slice of them, to which the `later` predicates apply.
    """

    fields = ("matches", "later", "written")
    focused = ("later",)
    ordered = True

    def __init__(self, matches: Expression, later: list[Expression], written: Path) -> None:
        self.matches = matches
        self.later = later
        self.written = written
        self.axis, self.test = written.steps[0].axis, written.steps[0].test
        self.type = written.type
        self.derive()
