"""Bind literals and operators."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from xmlindex.base.arrays import Mask
from xmlindex.errors import QueryError
from xmlindex.query.codes import error
from xmlindex.query.compile import types
from xmlindex.query.compile.plan import (
    BOOLEAN,
    Arithmetic,
    Call,
    Comparison,
    Concatenation,
    Constant,
    Expression,
    Logic,
    SetOperation,
    SimpleMap,
    StaticType,
    Truth,
    is_call,
)
from xmlindex.query.compile.scope import Scope
from xmlindex.query.functions.sequences import exists
from xmlindex.query.items import atomic, casting, kinds
from xmlindex.query.items.atomic import AtomicType
from xmlindex.query.items.composite import SequenceType
from xmlindex.query.items.decimals import MOST_DIGITS
from xmlindex.query.items.names import CODEPOINT_COLLATION, XS
from xmlindex.query.syntax.tree import Syntax, Token
from xmlindex.query.values import arithmetic, xpath1
from xmlindex.query.values.columns import Objects, Scalars, Texts, chained, of_lists
from xmlindex.query.values.comparisons import Rules
from xmlindex.query.values.conversions import (
    atomize,
    by_distinct,
    by_part,
    cast_items,
    castable,
    is_instance,
    row_array,
    truth,
)
from xmlindex.query.values.rows import Items, Value

ONE_VALUE = SequenceType(atomic.ANY_ATOMIC, 0, 1)
_VALUE_COMPARISONS = {"eq": "=", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_NODE_COMPARISONS = {"is": np.equal, "<<": np.less, ">>": np.greater}


def number(scope: Scope, syntax: Syntax) -> Expression:
    text = syntax.parts[0]
    is_double = scope.module.is_xpath_1 or "e" in text or "E" in text
    if not is_double and len(text) > MOST_DIGITS:
        scope.fail("FOAR0002", f"a number has over {MOST_DIGITS:,} digits", syntax)
    return Constant(float(text) if is_double else Decimal(text) if "." in text else int(text))


def sequence(scope: Scope, syntax: Syntax) -> Expression:
    terms = [term for term in map(scope.bind, syntax.parts[0]) if not _is_nothing(term)]
    return Concatenation(terms) if len(terms) > 1 else terms[0] if terms else Constant()


def _is_nothing(term: Expression) -> bool:
    return isinstance(term, Constant) and term.item is None


def condition(scope: Scope, value: Expression) -> Expression:
    """`value`, fit to be taken as a boolean. In XPath, a list of strings is true unless empty."""
    if scope.is_xquery or not types.is_string_list(value):
        return value
    return Call("fn:exists", exists, [value], BOOLEAN)


def logic(scope: Scope, syntax: Syntax) -> Expression:
    return Logic(syntax.kind, [condition(scope, scope.bind(term)) for term in syntax.parts[0]])


def _operand(scope: Scope, value: Expression, operator: str) -> Expression:
    """An operand of arithmetic. XPath makes a double of anything but a date or a duration."""
    if scope.is_xquery:
        return types.converted(value, ONE_VALUE, f"an operand of {operator}")
    if value.type.atomized.kinds & kinds.OTHER_ATOMIC:
        return _nan_for_none(_date_operand(value))
    return types.as_number(value, scope.is_strict)


def _date_operand(value: Expression) -> Expression:
    """In XPath, the first item if there is one: a date or a duration, or else as a double."""

    def change(part: Items) -> Items:
        if not isinstance(part, Objects):
            return Scalars(xpath1.numbers(part, False))
        numbers = xpath1.numbers(part, False).tolist()
        own = zip(part.objects, numbers, strict=True)
        return Objects([item if isinstance(item, tuple) else number for item, number in own])

    def run(found: Value) -> Value:
        return xpath1.first_item(found).settled().mapped(partial(by_part, change=change))

    return Call("#number", run, [value], StaticType(kinds.DOUBLES | kinds.OTHER_ATOMIC, 0, 1))


def _nan_for_none(value: Expression) -> Expression:
    def run(found: Value) -> Value:
        if isinstance(found := found.settled(), Items):
            return found
        return of_lists([row or [np.nan] for row in found.lists()])

    return Call("#number", run, [value], value.type._replace(least=1))


def chain(scope: Scope, syntax: Syntax) -> Expression:
    terms, operators = list(map(scope.bind, syntax.parts[0])), syntax.parts[1]
    found = [term.type.atomized.kinds for term in terms]
    if scope.is_xquery or not any(own & kinds.OTHER_ATOMIC for own in found):
        bound = zip(terms, [operators[0], *operators], strict=True)
        return Arithmetic(operators, [_operand(scope, term, operator) for term, operator in bound])
    result = Arithmetic(operators, list(map(_date_operand, terms)))
    # A missing date gives nothing, since NaN could not be compared with a date or added to one.
    return result if kinds.OTHER_ATOMIC in found else _nan_for_none(result)


def sign(scope: Scope, syntax: Syntax) -> Expression:
    negate, value = syntax.parts[0], scope.bind(syntax.parts[1])
    if not (isinstance(value, Constant) and atomic.is_number(value.item)):
        value = _operand(scope, value, "a sign")
    if isinstance(value, Constant) and atomic.is_number(value.item):
        return Constant(arithmetic.signed(negate, value.value).items().tolist()[0])
    type = value.type._replace(
        kinds=kinds.DOUBLES if value.type.only(kinds.DOUBLES) else kinds.NUMBERS
    )
    return Call("#minus" if negate else "#plus", partial(arithmetic.signed, negate), [value], type)


def require_nodes(scope: Scope, value: Expression, user: str, at: Syntax) -> Expression:
    """XPath 1.0 checks its types before it runs."""
    if scope.is_strict and not value.type.only(kinds.NODES) and not types.is_string_list(value):
        code = "XPTY0019" if user == "/" else "XPTY0004"
        scope.fail(code, f"{user} needs a node set, and this is not one", at, "use a path here")
    return value


def union(scope: Scope, syntax: Syntax) -> Expression:
    terms = [require_nodes(scope, scope.bind(term), "|", term) for term in syntax.parts[0]]
    return SetOperation("union", terms)


def comparison_rules(scope: Scope) -> Rules:
    return Rules.GENERAL if scope.is_xquery else Rules.STRICT if scope.is_strict else Rules.XPATH_1


def collated(scope: Scope, value: Expression, collation: str | None = None) -> Expression:
    """`value`, with each string replaced by one that compares by code point as it should."""
    if (collation or scope.static.collation) == CODEPOINT_COLLATION:
        return value
    from xmlindex.query.functions.text.collations import find_collation

    key = find_collation(scope.static, collation).key

    def change(items: Items) -> Items:
        return Objects([key(item) if isinstance(item, str) else item for item in items.tolist()])

    type = value.type.atomized
    type = type._replace(kinds=type.kinds | kinds.STRINGS)
    return Call("#collate", lambda found: atomize(found).mapped(change), [value], type)


def binary(scope: Scope, syntax: Syntax) -> Expression:
    operator, left = syntax.parts[0], scope.bind(syntax.parts[1])
    if operator == "!":
        return SimpleMap(left, scope.bind_focused(syntax.parts[2], left.type))
    sides = [left, scope.bind(syntax.parts[2])]
    if operator in ("intersect", "except"):
        return SetOperation(operator, sides)
    what = f"an operand of {operator}"
    if operator == "to":
        sides = [parameter(scope, side, types.parse_type("xs:integer?"), what) for side in sides]
        return Call("#to", arithmetic.integer_range, sides, StaticType(kinds.INTEGERS))
    if operator in _NODE_COMPARISONS:
        sides = [types.converted(side, types.parse_type("node()?"), what) for side in sides]
        run = partial(arithmetic.pairwise, operate=partial(_by_order, _NODE_COMPARISONS[operator]))
        return Call(f"#{operator}", run, sides, BOOLEAN._replace(least=0))
    if operator in _VALUE_COMPARISONS:
        left, right = (collated(scope, types.converted(side, ONE_VALUE, what)) for side in sides)
        return Comparison(_VALUE_COMPARISONS[operator], left, right, Rules.VALUE)
    if not scope.is_xquery and BOOLEAN in (sides[0].type, sides[1].type):
        sides = [Truth(side) if side.ordered else condition(scope, side) for side in sides]
    if any(map(_gives_names, sides)):
        sides = [_untyped_as_names(scope, side) for side in sides]
    elif all(side.type.atomized.kinds & (kinds.STRINGS | kinds.UNTYPED) for side in sides):
        sides = [collated(scope, side) for side in sides]
    return Comparison(operator, sides[0], sides[1], comparison_rules(scope))


def _gives_names(value: Expression) -> bool:
    while isinstance(value, SimpleMap):
        value = value.each
    return is_call(value, "xs:QName", "fn:QName", "fn:resolve-QName", "fn:node-name")


def _untyped_as_names(scope: Scope, value: Expression) -> Expression:
    """Beside a QName an untyped value becomes one, which needs the prefixes that are bound here."""
    prefixes = scope.static.namespaces

    def change(part: Items) -> Items:
        is_untyped = isinstance(part, Texts) and part.type is atomic.UNTYPED
        return cast_items(part, atomic.QNAME, prefixes) if is_untyped else part

    def run(found: Value) -> Value:
        return atomize(found).mapped(partial(by_part, change=change))

    type = value.type.atomized
    if not type.kinds & kinds.UNTYPED:
        return value
    return Call("#names", run, [value], type._replace(kinds=type.kinds | kinds.OTHER_ATOMIC))


def _by_order(compare: np.ufunc, left: Items, right: Items) -> Items:
    from xmlindex.query.values.ordering import order_keys

    keys = order_keys(chained([left, right]))
    return Scalars(compare(keys[: len(left)], keys[len(left) :]))


def parameter(
    scope: Scope, value: Expression, expected: SequenceType, what: str, keeps_empty: bool = False
) -> Expression:
    """An argument of a built-in function, converted as the dialect says.

    Unless `keeps_empty`, XPath gives "" or NaN in place of an empty sequence.
    """
    if scope.is_xquery or expected.most > 1 or types.is_proven(value.type, expected):
        return types.converted(value, expected, what)
    target = expected.item
    is_string = target is atomic.STRING
    if (
        keeps_empty
        and not expected.least
        and (is_string or target in (atomic.DOUBLE, atomic.NUMERIC))
    ):

        def change(items: Items) -> Items:
            if is_string:
                return Texts(xpath1.to_string(items))
            return Scalars(xpath1.to_number(items, scope.is_strict))

        type = StaticType(kinds.STRINGS if is_string else kinds.DOUBLES, 0, 1)
        return Call(
            "#optional",
            lambda found: xpath1.first_item(found).settled().mapped(change),
            [value],
            type,
        )
    if is_string:
        return types.as_string(value)
    if target is atomic.DOUBLE or target is atomic.NUMERIC:
        return types.as_number(value, scope.is_strict)
    if value.type.most > 1:
        value = Call("fn:head", lambda v: v.first(), [value], value.type._replace(most=1))
    if target is atomic.INTEGER and value.type.kinds & kinds.DOUBLES:
        value = whole_as_integers(value)
    return types.converted(value, expected, what)


def whole_as_integers(value: Expression) -> Expression:
    """In XPath all arithmetic gives doubles, which `1 to last() - 1` must take as integers."""

    def change(part: Items) -> Items:
        if not isinstance(part, Scalars) or part.shape != "f" or not np.isfinite(part.array).all():
            return part
        return part if (part.array % 1).any() else cast_items(part, atomic.INTEGER)

    type = value.type._replace(kinds=value.type.kinds | kinds.INTEGERS)
    return Call(
        "#whole", lambda found: found.mapped(partial(by_part, change=change)), [value], type
    )


def instance(scope: Scope, syntax: Syntax) -> Expression:
    return instance_of(scope.bind(syntax.parts[0]), types.bind_type(scope, syntax.parts[1]))


def instance_of(value: Expression, expected: SequenceType) -> Expression:
    name = f"#instance of {expected}"
    return Call(name, lambda found: Scalars(is_instance(found, expected)), [value], BOOLEAN)


def treat(scope: Scope, syntax: Syntax) -> Expression:
    value, expected = scope.bind(syntax.parts[0]), types.bind_type(scope, syntax.parts[1])
    return types.checked(value, expected, "the operand of `treat as`", "XPDY0050")


def cast(scope: Scope, syntax: Syntax) -> Expression:
    value, (name, is_optional) = scope.bind(syntax.parts[0]), syntax.parts[1:]
    if syntax.kind == "cast":
        return cast_as(scope, value, name, is_optional)
    target, is_list = cast_target(scope, name)
    prefixes = scope.static.namespaces

    def run(found: Value) -> Value:
        found = atomize(found).first(2).settled()
        result = found.sizes <= 1 if is_optional else found.sizes == 1
        if is_list:
            found = _tokens(found.first())
            result &= (found.sizes > 0) | (is_optional and not value.type.least)
        result[found.owners()[~castable(found.items(), target, prefixes)]] = False
        return Scalars(result)

    return Call(f"#castable as {target}", run, [value], BOOLEAN)


def cast_target(scope: Scope, name: Token) -> tuple[AtomicType, bool]:
    """The type to cast to, and whether a list of that is meant."""
    resolved = scope.resolve_element(name)
    if resolved.uri == XS and resolved.local in ("NOTATION", "anyAtomicType", "anySimpleType"):
        scope.fail("XPST0080", f"nothing can be cast to {name.text}", name, "name a concrete type")
    if resolved.uri == XS and resolved.local in types.LIST_TYPES:
        return atomic.TYPES[types.LIST_TYPES[resolved.local]], True
    return types.atomic_type(scope, name, "XQST0052"), False


def _tokens(value: Value) -> Value:
    from xmlindex.query.functions.text.strings import words

    return words(value)


def cast_as(scope: Scope, value: Expression, name: Token, is_optional: bool) -> Expression:
    target, is_list = cast_target(scope, name)
    prefixes, expected = scope.static.namespaces, SequenceType(atomic.ANY_ATOMIC, not is_optional)
    if is_list:
        expected = SequenceType(atomic.STRING, not is_optional)
    value = types.converted(value, expected, f"the operand of a cast to {target}")

    def run(found: Value) -> Value:
        if is_list:
            filled, found = found.exist(), _tokens(found)
            if (filled & ~found.exist()).any():
                raise error("FORG0001", f"a list of {target} cannot be empty")
        return found.settled().mapped(lambda items: cast_items(items, target, prefixes))

    type = StaticType(target.kinds, value.type.least, 2 if is_list else 1)

    def failing(code: str, found: Value) -> Mask:
        def fails(item: Any) -> bool:
            try:
                casting.cast(item, target, prefixes)
            except QueryError as problem:
                return problem.code == code
            return False

        return row_array(found, lambda items: truth(by_distinct(items, fails)), False)

    return Call(str(target), run, [value], type).changed(failing=None if is_list else failing)


BINDERS: dict[str, Callable[[Scope, Syntax], Expression]] = {
    "string": lambda _, syntax: Constant(syntax.parts[0]),
    "number": number,
    "sequence": sequence,
    "and": logic,
    "or": logic,
    "arithmetic": chain,
    "sign": sign,
    "union": union,
    "binary": binary,
    "instance": instance,
    "treat": treat,
    "cast": cast,
    "castable": cast,
}
