"""Bind sequence types, and insert the conversions and checks that they ask for."""

from functools import cache, partial

from xmlindex.base.stack import with_room
from xmlindex.base.text import did_you_mean
from xmlindex.query.compile.plan import DOUBLE, STRING, Call, Constant, Expression, StaticType
from xmlindex.query.compile.scope import Options, Scope, Target
from xmlindex.query.items import atomic, kinds
from xmlindex.query.items.atomic import AtomicType
from xmlindex.query.items.composite import SequenceType, describe
from xmlindex.query.items.kinds import ItemType
from xmlindex.query.items.names import PREDECLARED, XQUERY, XS
from xmlindex.query.items.types import (
    ANY_ITEM,
    ArrayType,
    FunctionType,
    MapType,
    NodeType,
    mismatch,
)
from xmlindex.query.steps import NodeTest
from xmlindex.query.syntax.parser import Parser
from xmlindex.query.syntax.tree import Dialect, Module, Syntax, Token
from xmlindex.query.syntax.types import sequence_type
from xmlindex.query.values import xpath1
from xmlindex.query.values.columns import Scalars, Texts
from xmlindex.query.values.conversions import coerce, counted_as, instances
from xmlindex.query.values.rows import Items, Value
from xmlindex.store.labels import INSTRUCTION, KIND_NAMES, XML_NAMESPACE

OCCURRENCES = {"": (1, 1), "?": (0, 1), "*": (0, 2), "+": (1, 2)}
LIST_TYPES = {"NMTOKENS": "NMTOKEN", "IDREFS": "IDREF", "ENTITIES": "ENTITY"}
RESERVED_NAMESPACES = frozenset(
    [XML_NAMESPACE, XQUERY, *map(PREDECLARED.get, ["xs", "xsi", "fn", "math", "map", "array"])]
)
# The types that admit every item of their kinds, so that the kinds alone can prove a match.
_WHOLE_KINDS = (atomic.ANY_ATOMIC, atomic.NUMERIC, atomic.DECIMAL, atomic.INTEGER, atomic.BOOLEAN)


def bind_type(scope: Scope, syntax: Syntax) -> SequenceType:
    item, occurrence = syntax.parts
    if item is None:
        return SequenceType(ANY_ITEM, 0, 0)
    return SequenceType(with_room(_item_type, scope, item), *OCCURRENCES[occurrence])


def _item_type(scope: Scope, syntax: Syntax) -> ItemType:
    if syntax.kind == "atomic-type":
        return atomic_type(scope, syntax.parts[0])
    if syntax.kind == "kind-test":
        return node_type(scope, syntax)
    if syntax.kind == "function-type":
        parameters, result, annotations = syntax.parts
        check_annotations(scope, annotations, allowed=())
        if parameters is None:
            return FunctionType()
        return FunctionType([bind_type(scope, p) for p in parameters], bind_type(scope, result))
    key, member = syntax.parts
    if syntax.kind == "item-type":
        return ANY_ITEM
    if syntax.kind == "array-type":
        return ArrayType() if member is None else ArrayType(bind_type(scope, member))
    if member is None:
        return MapType()
    return MapType(atomic_type(scope, key.parts[0]), bind_type(scope, member))


def atomic_type(scope: Scope, name: Token, code: str = "XPST0051") -> AtomicType:
    resolved = scope.resolve_element(name)
    if resolved.uri != XS or resolved.local not in atomic.TYPES:
        hint = did_you_mean(f"xs:{resolved.local}", map(str, atomic.TYPES.values()))
        scope.fail(code, f"there is no atomic type {name.text}", name, hint or "write xs:string")
    return atomic.TYPES[resolved.local]


def node_type(scope: Scope, syntax: Syntax) -> NodeType:
    keyword, name, annotation, inner = syntax.parts
    if keyword.startswith("schema-"):
        scope.resolve(name)
        scope.fail("XPST0008", "schemas are not supported", syntax, f"write {keyword[7:]}(...)")
    if keyword == "node":
        return NodeType(NodeTest())
    kind = KIND_NAMES.index(keyword.removesuffix("-node"))
    test = NodeTest(kind)
    if name is not None:
        test = NodeTest(kind, name.text) if kind == INSTRUCTION else scope.name_test(name, kind)
    if annotation is not None:
        resolved = scope.resolve_element(annotation)
        known = (*atomic.TYPES, *LIST_TYPES, "anyType", "anySimpleType", "untyped")
        if resolved.uri != XS or resolved.local not in known:
            scope.fail("XPST0008", f"there is no type {annotation.text}", annotation)
        annotation = resolved.local
    return NodeType(test, inner and node_type(scope, inner), annotation)


def check_annotations(
    scope: Scope, names: list[Token], allowed: tuple[str, ...] = ("public", "private")
) -> list[str]:
    """Those of `allowed` that are given. No other annotation may be in a reserved namespace."""
    found = []
    for name in names:
        resolved = scope.resolve(name, XQUERY)
        if resolved.uri == XQUERY and resolved.local in allowed:
            found.append(resolved.local)
        elif resolved.uri in RESERVED_NAMESPACES:
            is_misplaced = resolved.uri == XQUERY and resolved.local in ("public", "private")
            code = "XQST0125" if is_misplaced else "XQST0045"
            scope.fail(code, f"the annotation %{name.text} is not allowed here", name)
    return found


class _Signatures(Scope):
    def bind(self, syntax: Syntax) -> Expression:
        raise AssertionError("a type holds no expression")


@cache
def parse_type(text: str) -> SequenceType:
    """A type in the signature of a built-in function."""
    name = text.rstrip("?*+")
    if name.startswith("xs:"):
        return SequenceType(atomic.TYPES[name[3:]], *OCCURRENCES[text[len(name) :]])
    if name == "item()":
        return SequenceType(ANY_ITEM, *OCCURRENCES[text[len(name) :]])
    scope = _Signatures(Module(text, [], None), Options(strict_names=True), Target())
    return bind_type(scope, sequence_type(Parser(text, Dialect.XPATH)))


def is_proven(known: StaticType, expected: SequenceType) -> bool:
    """Whether every value of a static type matches `expected`."""
    item = expected.item
    is_whole = item is ANY_ITEM or item in _WHOLE_KINDS or (
        isinstance(item, NodeType) and str(item) == str(NodeType(NodeTest(item.test.kind)))
        and not item.annotation
    )  # fmt: skip
    fits = expected.least <= known.least and known.most <= expected.most
    return fits and (not known.most or (is_whole and known.only(item.kinds)))


def _narrowed(known: StaticType, expected: SequenceType) -> StaticType:
    wanted = StaticType.of(expected)
    least, most = max(known.least, wanted.least), min(known.most, wanted.most)
    return StaticType(known.kinds & wanted.kinds or wanted.kinds, least, max(least, most))


def converted(value: Expression, expected: SequenceType, what: str) -> Expression:
    """`value` after the function conversion rules. `what` names it in an error."""
    known = value.type
    if is_proven(known, expected):
        return value
    if isinstance(value, Constant) and known.most and expected.matches([value.item]):
        return value
    is_atomic = isinstance(expected.item, AtomicType)
    type = _narrowed(known.atomized if is_atomic else known, expected)
    if is_atomic and expected.item is not atomic.ANY_ATOMIC:
        type = type._replace(kinds=expected.item.kinds)
    run = partial(coerce, expected=expected, what=what, may_hold=known.kinds)
    call = Call("#atomize" if is_atomic else "#convert", run, [value], type)
    call.place, call.ordered = value.place, value.ordered and not is_atomic
    return call


def checked(
    value: Expression, expected: SequenceType, what: str, code: str = "XPTY0004"
) -> Expression:
    """`value`, which must match `expected` as it is."""
    if is_proven(value.type, expected):
        return value

    def check(items: Items) -> Items:
        if not (fitting := instances(items, expected.item)).all():
            raise mismatch(what, expected, describe(items.tolist()[fitting.argmin()]), code)
        return items

    def run(found: Value) -> Value:
        found, wrong = counted_as(found, expected.least, expected.most)
        if wrong:
            raise mismatch(what, expected, wrong, code)
        return found.settled().mapped(check)

    call = Call("#treat", run, [value], _narrowed(value.type, expected))
    call.place, call.ordered = value.place, value.ordered
    return call


def as_string(value: Expression) -> Expression:
    """XPath 1.0's string()."""
    if value.type == STRING:
        return value
    return Call("#string", lambda found: Texts(xpath1.to_string(found)), [value], STRING)


def as_number(value: Expression, strict: bool) -> Expression:
    """XPath 1.0's number()."""
    if value.type == DOUBLE:
        return value
    if isinstance(value, Constant) and atomic.is_number(value.item):
        return Constant(atomic.to_double(value.item))
    return Call("#number", lambda found: Scalars(xpath1.to_number(found, strict)), [value], DOUBLE)


def is_string_list(value: Expression) -> bool:
    """Whether it is one of the lists of strings that `query` treats like sets of nodes."""
    return (
        value.type.most > 1
        and bool(value.type.kinds & kinds.UNTYPED)
        and value.type.only(kinds.UNTYPED | kinds.STRINGS)
    )
