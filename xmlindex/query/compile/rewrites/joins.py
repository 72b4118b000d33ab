"""Find the predicates that compare a key of shared items with a value of the row."""

from typing import Any

from xmlindex.query.compile.plan import (
    CREATES,
    FOCUS,
    ITEM,
    NAME,
    Comparison,
    Expression,
    Filter,
    Join,
    Logic,
    Path,
    Step,
    all_of,
    conjuncts,
    is_positional,
    path,
)
from xmlindex.query.compile.rewrites.loops import Loops, is_shared, visit_children
from xmlindex.query.items import kinds
from xmlindex.query.steps import CHILD_AXES

_Split = tuple[list[Expression], Expression, list[Expression]]


def find_joins(plan: Expression, varying: int, is_tree: bool) -> Expression:
    def visit(node: Any, loops: Loops) -> Any:
        node = visit_children(node, loops, visit)
        if type(node) is Path:
            return _in_path(node, loops, is_tree) or node
        if type(node) is Filter:
            for depth in range(len(loops), 0, -1):
                split = _split(node.predicates, _varying(loops[depth - 1 :]))
                if split and is_shared(
                    inner := _filtered(node.base, split[0]), loops[:depth], is_tree
                ):
                    return _filtered(_join(inner, split[1], node), split[2])
        return node

    return visit(plan, (varying,) if varying else ())  # type: ignore[no-any-return]


def _varying(loops: Loops) -> int:
    """The variables that vary in any of these loops."""
    found = 0
    for own in loops:
        found |= own
    return found & ~FOCUS


def _filtered(
    base: Expression, predicates: list[Expression], among_siblings: bool = False
) -> Expression:
    return Filter(base, predicates, among_siblings) if predicates else base


def _join(inner: Expression, predicate: Expression, written: Expression) -> Expression:
    join = Join(inner, predicate)
    join.place = written.place
    return join


def _in_path(node: Path, loops: Loops, is_tree: bool) -> Expression | None:
    for depth in range(len(loops), 0, -1):
        outer = _varying(loops[depth - 1 :])
        place = next((at for at, step in enumerate(node.steps) if step.uses & outer), None)
        if place is None or (split := _split(node.steps[place].predicates, outer)) is None:
            continue
        step: Step = node.steps[place]
        before, predicate, after = split
        positional = any(map(is_positional, after))
        if positional and not (is_tree and step.axis in CHILD_AXES):
            continue
        inner = path(node.origin, [*node.steps[:place], step.changed(predicates=before)])
        if is_shared(inner, loops[:depth], is_tree) and not inner.uses & outer:
            found = _filtered(_join(inner, predicate, node), after, among_siblings=positional)
            rest = path(found, node.steps[place + 1 :])
            return (type(rest) is Path and _in_path(rest, loops, is_tree)) or rest
    return None


def _split(predicates: list[Expression], outer: int) -> _Split | None:
    """The predicates that need no row, the join's own, and the rest."""
    first = next((at for at, one in enumerate(predicates) if one.uses & outer), len(predicates))
    stop = next((at for at in range(first, len(predicates)) if is_positional(predicates[at])), None)
    terms = [term for one in predicates[first:stop] for term in conjuncts(one)]
    lead = next((at for at, term in enumerate(terms) if term.uses & outer), 0)
    keyed = {at: key for at, term in enumerate(terms) if (key := _as_key(term, outer))}
    equal: dict[int, Expression] = {
        at: key for at, key in keyed.items() if type(key) is Comparison and key.operator == "="
    }
    # Failing equalities, an `or` of them is more selective than an inequality.
    chosen = equal or dict(sorted(keyed.items(), key=lambda pair: type(pair[1]) is not Logic)[:1])
    if not chosen:
        return None
    rest = [term for at, term in enumerate(terms) if at >= lead and at not in chosen]
    later = [] if stop is None else predicates[stop:]
    before = predicates[:first] + [Logic("and", terms[:lead])] * bool(lead)
    return before, all_of(list(chosen.values())), [Logic("and", rest)] * bool(rest) + later


def _as_key(term: Expression, outer: int) -> Expression | None:
    """The term with the item's key on the left of each comparison, if it can be joined on."""
    if type(term) is Logic and term.operator == "or":
        keys = [_as_key(part, outer) for part in term.terms]
        equal = [key for key in keys if type(key) is Comparison and key.operator == "="]
        return Logic("or", list(equal)) if len(equal) == len(keys) else None
    if type(term) is not Comparison or term.operator == "!=" or term.uses & CREATES:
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
