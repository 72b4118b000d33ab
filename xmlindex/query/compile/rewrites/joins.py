"""Find the predicates that compare a key of shared items with a value of the row."""

from typing import Any, NamedTuple

from xmlindex.query.compile.join_plans import Beside, Join
from xmlindex.query.compile.plan import (
    CREATES,
    DOCUMENT,
    FOCUS,
    ITEM,
    NAME,
    ONE_NODE,
    Comparison,
    Expression,
    Filter,
    Focus,
    Logic,
    Path,
    Step,
    conjuncts,
    is_focus,
    is_positional,
    path,
)
from xmlindex.query.compile.rewrites.loops import Loops, is_shared, visit_children
from xmlindex.query.compile.shapes import cannot_fail
from xmlindex.query.items import kinds
from xmlindex.query.steps import ANY_NODE, CHILD_AXES, SIBLING_AXES, SIDEWAYS_AXES


class _Split(NamedTuple):
    """A step's predicates: those that need no row, the join's terms, and the positional rest."""

    before: list[Expression]
    terms: list[Expression]
    keyed: list[int]
    later: list[Expression]

    def join(self, inner: Expression, written: Expression) -> Expression:
        return Join(inner, self.terms, self.keyed, self.later).changed(place=written.place)


def find_joins(plan: Expression, varying: int, is_tree: bool) -> Expression:
    def visit(node: Any, loops: Loops) -> Any:
        node = visit_children(node, loops, visit)
        if type(node) is Path:
            return (is_tree and _beside(node, loops)) or _in_path(node, loops, is_tree) or node
        if type(node) is Filter:
            for depth in range(len(loops), 0, -1):
                split = _split(node.predicates, _varying(loops[depth - 1 :]))
                inner = Filter(node.base, split.before) if split and split.before else node.base
                if split and is_shared(inner, loops[:depth], is_tree):
                    return split.join(inner, node)
        return node

    return visit(plan, (varying,) if varying else ())  # type: ignore[no-any-return]


def _varying(loops: Loops) -> int:
    """The variables that vary in any of these loops."""
    found = 0
    for own in loops:
        found |= own
    return found & ~FOCUS


def _in_path(node: Path, loops: Loops, is_tree: bool) -> Expression | None:
    for depth in range(len(loops), 0, -1):
        outer = _varying(loops[depth - 1 :])
        place = next((at for at, step in enumerate(node.steps) if step.uses & outer), None)
        if place is None or (split := _split(node.steps[place].predicates, outer)) is None:
            continue
        step: Step = node.steps[place]
        if split.later and not (is_tree and step.axis in CHILD_AXES):
            continue
        inner = path(node.origin, [*node.steps[:place], step.changed(predicates=split.before)])
        if is_shared(inner, loops[:depth], is_tree) and not inner.uses & outer:
            found = split.join(inner, node).changed(among_siblings=True)
            rest = path(found, node.steps[place + 1 :])
            return (type(rest) is Path and _in_path(rest, loops, is_tree)) or rest
    return None


def _beside(node: Path, loops: Loops) -> Expression | None:
    """A first step like `preceding::a[@id = $ref]`, as a join with all such nodes on any side."""
    step, item = node.steps[0], node.origin
    if step.axis not in SIDEWAYS_AXES or not is_focus(item, ITEM) or item.type.most > 1:
        return None
    split = _split(step.predicates, _varying(loops))
    if split is None or any(map(is_positional, split.before)):
        return None
    if step.axis in SIBLING_AXES:
        inner = Path(item, [Step("parent", ANY_NODE), Step("child", step.test, split.before)])
    else:
        inner = Path(Focus(DOCUMENT, ONE_NODE), [Step("descendant", step.test, split.before)])
    found = Beside(
        split._replace(later=[]).join(inner, node), split.later, node.changed(steps=[step])
    )
    return path(found.changed(place=node.place), node.steps[1:])


def _split(predicates: list[Expression], outer: int) -> _Split | None:
    """`outer` are the variables that differ from row to row. None if no term can be joined on."""
    first = next((at for at, one in enumerate(predicates) if one.uses & outer), len(predicates))
    stop = next((at for at in range(first, len(predicates)) if is_positional(predicates[at])), None)
    early, terms, keyed = [], list[Expression](), []
    for term in (term for one in predicates[first:stop] for term in conjuncts(one)):
        if not term.uses & outer and (not terms or cannot_fail(term)):
            early.append(term)
            continue
        key = _as_key(term, outer)
        keyed += [len(terms)] * (key is not None)
        terms.append(key or term)
    if not keyed:
        return None
    before = predicates[:first] + [Logic("and", early)] * bool(early)
    return _Split(before, terms, keyed, [] if stop is None else predicates[stop:])


def _as_key(term: Expression, outer: int) -> Expression | None:
    """The term with the item's key on the left of each comparison, if it can be joined on."""
    if type(term) is Logic and term.operator == "or":
        keys = [_as_key(part, outer) for part in term.terms]
        equal = [key for key in keys if type(key) is Comparison and key.operator == "="]
        return Logic("or", list(equal)) if len(equal) == len(keys) else None
    if type(term) is not Comparison or term.uses & CREATES:
        return None
    if (term.left.type.kinds | term.right.type.kinds) == kinds.BOOLEANS or (
        term.rules.is_xpath_1 and (term.left.type.kinds | term.right.type.kinds) & kinds.BOOLEANS
    ):
        return None
    for side in term, term.mirrored():
        is_key = side.left.uses & (ITEM | NAME) and not side.left.uses & outer
        if is_key and side.right.uses & outer and not side.right.uses & FOCUS:
            return side
    return None
