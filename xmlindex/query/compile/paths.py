"""Bind paths, predicates, variables and the focus."""

from collections.abc import Callable

import numpy as np

from xmlindex.base.text import did_you_mean
from xmlindex.query.codes import error
from xmlindex.query.compile import operators, types
from xmlindex.query.compile.plan import (
    BOOLEAN,
    CURRENT,
    DOCUMENT,
    FOCUS,
    INTEGER,
    ITEM,
    ONE_NODE,
    POSITION,
    Call,
    Comparison,
    Constant,
    Expression,
    Filter,
    Focus,
    Global,
    GlobalReference,
    Logic,
    Reference,
    SimpleMap,
    StaticType,
    Step,
    Truth,
    path,
    step_kinds,
)
from xmlindex.query.compile.scope import Scope
from xmlindex.query.items import kinds
from xmlindex.query.items.atomic import NUMERIC
from xmlindex.query.items.composite import SequenceType
from xmlindex.query.steps import ANY_NODE, NodeTest
from xmlindex.query.syntax.tree import Syntax, Token
from xmlindex.query.values.columns import Scalars
from xmlindex.query.values.comparisons import Rules, compare_values
from xmlindex.query.values.conversions import is_instance, truth
from xmlindex.query.values.rows import Value
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, NAMESPACE, XML_NAMESPACE

_PRINCIPAL_KINDS = {"attribute": ATTRIBUTE, "namespace": NAMESPACE}


def failing(code: str, message: str) -> Expression:
    """An error that is raised only if a row reaches it."""

    def run() -> Value:
        raise error(code, message)

    return Call("#error", run, [], StaticType(kinds.ANYTHING))


def focus(scope: Scope, part: int) -> Expression:
    """The context item, its document, its position or the context size; or current()."""
    if scope.start is not None:
        if part in (ITEM, DOCUMENT, CURRENT):
            return GlobalReference(scope.start[part == DOCUMENT])
        return Call("#one", lambda _: Constant(1).value, [focus(scope, ITEM)], INTEGER)
    if scope.focus is None:
        return failing("XPDY0002", "there is no context item here")
    if part == DOCUMENT:
        return Focus(part, scope.focus._replace(kinds=kinds.DOCUMENTS))
    if part == CURRENT:
        return Focus(part, StaticType(kinds.NODES, 0, 1 if scope.options.for_rows else 2))
    return Focus(part, scope.focus if part == ITEM else INTEGER)


def variable(scope: Scope, syntax: Syntax) -> Expression:
    name = syntax.parts[0]
    given = dict(scope.options.variables)
    # XPath 1.0 callers name a variable as it is spelt, whether or not its prefix is bound.
    is_spelt = name.text in given and ":" in name.text and scope.module.is_xpath_1
    found = None if is_spelt else scope.variables.get(scope.resolve(name))
    if found is None and (key := given_key(scope, name)) in given:
        found = Global(name.text, given[key], key)
        found.ordered = found.type.only(kinds.NODES)
    if found is None:
        near = did_you_mean(f"${name.text}", (f"${known}" for known in (*scope.variables, *given)))
        hint = near or f"give it with --var {name.text}=VALUE"
        scope.fail("XPST0008", f"${name.text} has no value", syntax, hint)
    return GlobalReference(found) if isinstance(found, Global) else Reference(found)


def given_key(scope: Scope, name: Token) -> str:
    """The name under which the caller gives a variable: as it is spelt, or `{uri}local`."""
    if name.text in dict(scope.options.variables):
        return name.text
    resolved = scope.resolve(name)
    return f"{{{resolved.uri}}}{resolved.local}" if resolved.uri else resolved.local


def predicate(scope: Scope, syntax: Syntax, items: StaticType) -> Expression:
    """A boolean. A number stands for that position."""
    value = operators.condition(scope, scope.bind_focused(syntax, items))
    if not value.type.kinds & kinds.NUMBERS:
        return value
    position = Focus(POSITION, INTEGER)
    if value.type.only(kinds.NUMBERS) and value.type.most == 1:
        return scope.placed(Comparison("=", position, value, Rules.GENERAL), syntax)
    return scope.placed(Call("#choose", _chosen, [position, value], BOOLEAN), syntax)


def _chosen(positions: Value, value: Value) -> Value:
    value = value.first(2).settled().broadcast(max(len(positions), len(value)))
    is_number = is_instance(value, SequenceType(NUMERIC))
    result = np.zeros(len(value), bool)
    if len(rows := np.flatnonzero(is_number)):
        result[rows] = truth(compare_values("=", positions.at(rows), value.at(rows).settled()))
    if len(rows := np.flatnonzero(~is_number)):
        result[rows] = truth(value.at(rows))
    return Scalars(result)


def filtered(scope: Scope, syntax: Syntax) -> Expression:
    base = operators.require_nodes(scope, scope.bind(syntax.parts[0]), "a predicate", syntax)
    return Filter(base, [predicate(scope, one, base.type) for one in syntax.parts[1]])


def _step(scope: Scope, syntax: Syntax) -> Step:
    axis, written, predicates = syntax.parts
    test, checks = ANY_NODE, []
    if isinstance(written, Token):
        test = scope.name_test(written, _PRINCIPAL_KINDS.get(axis, ELEMENT))
    elif written is not None:
        type = types.node_type(scope, written)
        test = type.test
        if type.element is not None or type.is_empty:
            item = Focus(ITEM, StaticType(type.kinds, 1, 1))
            checks.append(operators.instance_of(item, SequenceType(type)))
        if not axis and test.kind == NAMESPACE and scope.is_xquery:
            scope.fail("XQST0134", "XQuery has no namespace axis", syntax)
    axis = axis or {ATTRIBUTE: "attribute", NAMESPACE: "namespace"}.get(test.kind or 0, "child")
    if predicates:
        items = StaticType(step_kinds(axis, test))
        checks += [predicate(scope, one, items) for one in predicates]
    step = scope.placed(Step(axis, test, checks), syntax)
    scope.steps.append(step)
    return step


def steps(scope: Scope, syntax: Syntax) -> Expression:
    first, *rest = syntax.parts[0]
    waiting: list[Step] = []
    if first.kind == "step":
        result = scope.placed(focus(scope, ITEM), first)
        rest.insert(0, first)
    else:
        result = operators.require_nodes(scope, scope.bind(first), "/", first)
    for part in rest:
        if part.kind == "step":
            waiting.append(_step(scope, part))
        elif part.kind == "context":
            waiting.append(Step("self", ANY_NODE))
        else:
            base, waiting = scope.placed(path(result, waiting), syntax), []
            items = StaticType(base.type.kinds & kinds.NODES or kinds.NODES)
            result = scope.placed(SimpleMap(base, scope.bind_focused(part, items), True), part)
    if len(waiting) > 1 and waiting[0].is_bare("self"):
        del waiting[0]
    return path(result, waiting)


def language(node: Expression, wanted: Expression, is_tree: bool) -> Expression:
    """lang(): the nearest xml:lang attribute at or above `node` names the language `wanted`."""
    from xmlindex.query.functions.text.strings import is_language

    item = Focus(ITEM, ONE_NODE)
    attribute = Step("attribute", NodeTest(ATTRIBUTE, "lang", frozenset([XML_NAMESPACE])))
    declares = path(item, [attribute])
    first = Comparison("=", Focus(POSITION, INTEGER), Constant(1), Rules.GENERAL)
    if wanted.uses & FOCUS or node.type.most > 1 or not is_tree:
        nearest = path(node, [Step("ancestor-or-self", ANY_NODE, [declares, first]), attribute])
        head = Call(
            "fn:head", lambda value: value.first(), [nearest], nearest.type._replace(most=1)
        )
        return Call("fn:lang", is_language, [head, wanted], BOOLEAN)
    # In this form it is a semi-join, which tests each distinct stored value once.
    test = Call("fn:lang", is_language, [types.as_string(item), wanted], BOOLEAN)
    matching = attribute.changed(predicates=[test])
    above = path(node, [Step("ancestor", NodeTest(ELEMENT), [declares, first]), matching])
    inherited = Logic("and", [Truth(path(node, [attribute]), negated=True), above])
    return Logic("or", [path(node, [matching]), inherited])


BINDERS: dict[str, Callable[[Scope, Syntax], Expression]] = {
    "context": lambda scope, _: focus(scope, ITEM),
    "root": lambda scope, _: focus(scope, DOCUMENT),
    "variable": variable,
    "filter": filtered,
    "path": steps,
}
