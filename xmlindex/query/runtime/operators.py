"""Evaluate variables, built-in functions, operators and branches."""

from functools import partial
from threading import get_ident

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.errors import QueryError
from xmlindex.query.codes import error
from xmlindex.query.compile.plan import (
    DOCUMENT,
    START,
    START_DOCUMENTS,
    Arithmetic,
    Call,
    Comparison,
    Concatenation,
    Constant,
    Focus,
    Global,
    GlobalReference,
    If,
    Logic,
    Reference,
    Truth,
)
from xmlindex.query.functions.context import Caller
from xmlindex.query.items import operators
from xmlindex.query.items.kinds import ANYTHING, DOCUMENTS
from xmlindex.query.runtime.frames import Frame, Run, evaluates, held
from xmlindex.query.values.arithmetic import calculate, is_one_number
from xmlindex.query.values.columns import FALSE, TRUE, Scalars, merged
from xmlindex.query.values.comparisons import Rules, compare, compare_values
from xmlindex.query.values.conversions import coerce
from xmlindex.query.values.lazy import concatenated
from xmlindex.query.values.ordering import require_documents
from xmlindex.query.values.rows import Value

evaluates(Constant)(lambda constant, _: constant.value)
evaluates(Reference)(lambda reference, frame: frame.get(reference.variable.bit))


@evaluates(Focus)
def _focus(focus: Focus, frame: Frame) -> Value:
    value = frame.get(focus.part)
    is_slash = focus.part == DOCUMENT and focus.type.only(DOCUMENTS)
    return require_documents(value, "XPDY0050") if is_slash else value


@evaluates(GlobalReference)
def _global(reference: GlobalReference, frame: Frame) -> Value:
    variable, memo = reference.variable, frame.run.memo
    if variable not in memo:
        try:
            memo[variable] = _initial_value(variable, frame.run)
        except QueryError as problem:
            # It is raised where the variable is declared, outside any `try`.
            problem.is_catchable = variable.default is None
            raise
    return memo[variable]  # type: ignore[no-any-return]


def _initial_value(variable: Global, run: Run) -> Value:
    if variable.key in run.given:
        value = run.given[variable.key]
        if variable.declared is not None:
            value = held(coerce(value, variable.declared, f"${variable.name}", ANYTHING))
        return value
    if variable.default is None:
        if variable.key in (START, START_DOCUMENTS):
            raise error("XPDY0002", "there is no context item", "give a document that exists")
        hint = f"give it with --var {variable.name}=VALUE"
        raise error("XPDY0002", f"${variable.name} has no value", hint)
    underway = run.memo.setdefault("initializing", {}).setdefault(get_ident(), set())
    if variable in underway:
        raise error("XQDY0054", f"${variable.name} depends on itself", "break the circle")
    underway.add(variable)
    try:
        return held(Frame(run, 1, {}).evaluate(variable.default))
    finally:
        underway.discard(variable)


@evaluates(Call)
def _call(call: Call, frame: Frame) -> Value:
    arguments = [frame.evaluate(argument) for argument in call.arguments]
    if call.static is not None:
        return call.run(Caller(call.static, frame.run, frame.size), *arguments)
    try:
        return call.run(*arguments)
    except QueryError as problem:
        if call.failing is not None:
            vars(problem)["culprits"] = frame, partial(call.failing, problem.code, *arguments)
        raise


@evaluates(Truth)
def _truth(truth: Truth, frame: Frame) -> Value:
    return Scalars(frame.truth(truth.operand) != truth.negated)


@evaluates(Logic)
def _logic(logic: Logic, frame: Frame) -> Value:
    """Each term is evaluated only for the rows that the earlier ones left open."""
    decisive = logic.operator == "or"
    if frame.size == 1:
        is_decided = any(frame.truth(term)[0] == decisive for term in logic.terms)
        return TRUE if is_decided == decisive else FALSE
    decided = np.zeros(frame.size, bool)
    rows, part = np.arange(frame.size), frame
    for term in logic.terms:
        found = part.truth(term) == decisive
        if found.any():
            found = np.broadcast_to(found, len(rows))
            decided[rows[found]] = True
            if not len(rows := rows[~found]):
                break
            part = frame.child(rows)
    return Scalars(decided == decisive)


@evaluates(If)
def _if(choice: If, frame: Frame) -> Value:
    if frame.size == 1:
        cases = zip(choice.conditions, choice.results, strict=False)
        return frame.evaluate(next((r for c, r in cases if frame.truth(c)[0]), choice.results[-1]))
    parts: list[tuple[Ints, Value]] = []
    rows, rest = np.arange(frame.size), frame
    for condition, result in zip(choice.conditions, choice.results, strict=False):
        chosen = rest.truth(condition)
        if chosen.all():
            break
        if chosen.any():
            parts.append((rows[chosen], frame.child(rows[chosen]).evaluate(result)))
            rest = frame.child(rows := rows[~chosen])
    else:
        result = choice.results[-1]
    return merged(frame.size, [*parts, (rows, rest.evaluate(result))])


@evaluates(Arithmetic)
def _arithmetic(chain: Arithmetic, frame: Frame) -> Value:
    result = frame.evaluate(chain.terms[0])
    for operator, term in zip(chain.operators, chain.terms[1:], strict=True):
        result = calculate(operator, result, frame.evaluate(term))
    return result


@evaluates(Comparison)
def _comparison(comparison: Comparison, frame: Frame) -> Value:
    left, right = frame.evaluate(comparison.left), frame.evaluate(comparison.right)
    if is_one_number(left) and is_one_number(right):
        is_true = operators.compare(comparison.operator, left.tolist()[0], right.tolist()[0])
        return TRUE if is_true else FALSE
    if comparison.rules is Rules.VALUE:
        return compare_values(comparison.operator, left, right)
    may_hold = comparison.left.type.kinds, comparison.right.type.kinds
    return Scalars(compare(comparison.operator, left, right, comparison.rules, may_hold))


@evaluates(Concatenation)
def _concatenation(sequence: Concatenation, frame: Frame) -> Value:
    return concatenated([frame.evaluate(term) for term in sequence.terms])
