"""Rewrites of FLWOR expressions."""

from functools import partial
from typing import Any

from xmlindex.query.compile.clauses import (
    Clause,
    Count,
    Flwor,
    For,
    GroupBy,
    Lambda,
    Let,
    OrderBy,
    Try,
    Where,
    bits,
)
from xmlindex.query.compile.plan import (
    CREATES,
    FOCUS,
    ITEM,
    NAME,
    POSITION,
    Call,
    Comparison,
    Constant,
    Expression,
    Filter,
    Focus,
    GlobalReference,
    Path,
    Reference,
    Truth,
    Variable,
    conjuncts,
    is_focus,
    path,
)
from xmlindex.query.compile.shapes import as_window, literal_number
from xmlindex.query.items import kinds
from xmlindex.query.source import LAST

_ON_NAMES = ("fn:name", "fn:local-name", "fn:namespace-uri")
# Each inlining walks the rest of the FLWOR, and makes the plan taller.
_MOST_CLAUSES = 100


def simplify(node: Any) -> Any:
    """Merge nested FLWORs, inline `let`, and turn `where` into predicates, innermost first."""
    node = node.mapped(simplify)
    if type(node) is not Flwor:
        return node
    clauses, result = list(node.clauses), node.result
    if type(result) is Flwor and (
        all(type(clause) is Let for clause in clauses)
        or not any(type(clause) in (OrderBy, GroupBy, Count) for clause in result.clauses)
    ):
        clauses, result = clauses + result.clauses, result.result
    if len(clauses) <= _MOST_CLAUSES:
        clauses, result = _inline_lets(_without_unused_groups(clauses, result), result)
        clauses = _push_conditions(clauses)
    last = clauses[-1] if clauses else None
    if _is_plain_for(last) and type(result) is Reference and result.variable is last.variable:  # type: ignore[union-attr]
        result = clauses.pop().items  # type: ignore[attr-defined]
    return node.changed(clauses=clauses, result=result) if clauses else result


def _is_plain_for(clause: Clause | None) -> bool:
    return type(clause) is For and clause.position is None and not clause.allows_empty


def _without_unused_groups(clauses: list[Clause], result: Expression) -> list[Clause]:
    """A `group by` gathers only the variables that are used after it."""
    uses, kept = result.uses, []
    for clause in reversed(clauses):
        if type(clause) is GroupBy:
            used = [place for place, variable in enumerate(clause.gathered) if variable.bit & uses]
            clause = clause.changed(
                members=[clause.members[place] for place in used],
                gathered=[clause.gathered[place] for place in used],
            )
        kept.append(clause)
        uses |= clause.uses
    return kept[::-1]


def substitute(variable: Variable, value: Expression, node: Any) -> Any:
    """`node` with `value` in place of the variable."""
    if not node.uses & variable.bit:
        return node
    if type(node) is Reference:
        return value
    node = node.mapped(partial(substitute, variable, value))
    if type(node) is Path and type(node.origin) is Path:
        return path(node.origin, node.steps).changed(place=node.place)
    if type(node) is Call and node.name in _ON_NAMES and is_focus(node.arguments[0], ITEM):
        return node.changed(arguments=[Focus(NAME, value.type)]) if value.ordered else node
    return node


def _uses(parts: list[Any], variable: Variable) -> tuple[int, bool]:
    """How often the parts of a FLWOR name a variable, and whether any does in another focus.

    A use that may be evaluated many times, or inside `try`, counts twice.
    """
    count, is_focused = 0, False
    waiting = [(parts, False, False)]
    while waiting:
        nodes, repeated, focused = waiting.pop()
        for node in nodes:
            if type(node) is Reference and node.variable is variable:
                count, is_focused = count + 1 + repeated, is_focused or focused
            elif type(node) is Flwor and node.uses & variable.bit:
                waiting.append(([*node.clauses, node.result], repeated, focused))
            elif node.uses & variable.bit:
                for field in node.fields:
                    inside = field in node.focused
                    again = inside or type(node) in (Lambda, Try) or field in ("opens", "closes")
                    waiting += (
                        ([c], repeated or again, focused or inside) for c in node.held_in(field)
                    )
            repeated = repeated or (
                isinstance(node, Clause) and (node.repeats or type(node) is OrderBy)
            )
    return count, is_focused


def _inline_lets(clauses: list[Clause], result: Expression) -> tuple[list[Clause], Expression]:
    """A value that is used once is evaluated where it is used, so that it can stream.

    One that checks a declared type stays, used or not.
    """
    kept: list[Clause] = []
    rest: list[Any] = [*clauses, result]
    while len(rest) > 1:
        clause = rest.pop(0)
        if type(clause) is Let and not _is_check(clause.value):
            is_name = type(clause.value) in (Constant, Reference, GlobalReference)
            if is_name or _uses(rest, clause.variable)[0] <= 1:
                rest = [substitute(clause.variable, clause.value, part) for part in rest]
                continue
        kept.append(clause)
    return kept, rest[0]


def _is_check(value: Expression) -> bool:
    return any(type(node) is Call and node.name in ("#treat", "fn:error") for node in value.walk())


def _push_conditions(clauses: list[Clause]) -> list[Clause]:
    """`for $x in E where $x/a = 1` as `for $x in E[a = 1]`, which is a semi-join or a join.

    A condition passes no earlier one that might guard it against an error, unless it compares for
    equality.
    """
    result: list[Clause] = []
    for clause in clauses:
        if type(clause) is not Where:
            result.append(clause)
            continue
        for term in conjuncts(clause.condition):
            if not _pushed(term, result):
                result.append(Where(term))
    return result


def _pushed(term: Expression, clauses: list[Clause]) -> bool:
    if term.uses & (FOCUS | CREATES):
        return False
    for place in range(len(clauses) - 1, -1, -1):
        clause = clauses[place]
        if type(clause) is For and clause.variable.bit & term.uses:
            if not _is_plain_for(clause) or _uses([term], clause.variable)[1]:
                return False
            predicate = substitute(clause.variable, Focus(ITEM, clause.variable.type), term)
            if predicate.type.kinds & kinds.NUMBERS:
                predicate = Truth(predicate)
            clauses[place] = clause.changed(items=_filtered(clause.items, predicate))
            return True
        is_guard = type(clause) is Where and not (type(term) is Comparison and term.operator == "=")
        if is_guard or type(clause) not in (For, Let, Where) or bits(clause.bound) & term.uses:
            return False
    return False


def _filtered(items: Expression, predicate: Expression) -> Expression:
    if type(items) is Path:
        last = items.steps[-1]
        return items.changed(
            steps=[*items.steps[:-1], last.changed(predicates=[*last.predicates, predicate])]
        )
    if type(items) is Filter:
        return items.changed(predicates=[*items.predicates, predicate])
    return Filter(items, [predicate])


def limit_sorts(node: Any) -> Any:
    """A sort of which only the first few tuples are used keeps only those."""
    node = node.mapped(limit_sorts)
    if type(node) is Flwor:
        for place, clause in enumerate(node.clauses[:-2]):
            counter, test = node.clauses[place + 1 : place + 3]
            if type(clause) is OrderBy and type(counter) is Count and type(test) is Where:
                position = Focus(POSITION, counter.variable.type)
                stop = _stop(substitute(counter.variable, position, test.condition))
                if not test.condition.uses & FOCUS:
                    node = _limited(node, place, stop)
    elif type(node) is Filter:
        return node.changed(base=limited(node.base, _stop(node.predicates[0])))
    elif type(node) is Call and node.name in ("fn:head", "fn:subsequence"):
        numbers = [literal_number(argument) for argument in node.arguments[1:]] or [1, 1]
        if len(numbers) == 2 and all(
            number is not None and abs(number) < LAST for number in numbers
        ):
            first, *rest = node.arguments
            return node.changed(arguments=[limited(first, int(sum(numbers)) + 1), *rest])  # type: ignore[arg-type]
    return node


def _stop(predicate: Expression) -> int:
    found = as_window(predicate)
    return LAST if found is None or found[0].from_back else found[0].stop


def limited(items: Expression, count: int) -> Expression:
    """`items`, of which at most the first `count` will be used."""
    if type(items) is not Flwor or not items.result.type.least:
        return items
    place = len(items.clauses) - 1
    while place and type(items.clauses[place]) in (Let, Count):
        place -= 1
    return _limited(items, place, count) if type(items.clauses[place]) is OrderBy else items


def _limited(flwor: Flwor, place: int, count: int) -> Flwor:
    if count >= LAST:
        return flwor
    clauses = list(flwor.clauses)
    clauses[place] = clauses[place].changed(limit=max(count, 0))
    return flwor.changed(clauses=clauses)
