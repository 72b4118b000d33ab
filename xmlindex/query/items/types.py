"""The item types that are not atomic, and the function conversion rules on a list of items."""

from typing import Any

from xmlindex.base.text import counted
from xmlindex.errors import QueryError
from xmlindex.query.codes import error
from xmlindex.query.items import atomic, kinds
from xmlindex.query.items.atomic import AtomicType, Untyped, is_number, type_of
from xmlindex.query.items.casting import cast
from xmlindex.query.items.composite import (
    ArrayItem,
    FunctionItem,
    MapItem,
    SequenceType,
    atomized,
    describe,
)
from xmlindex.query.items.kinds import ItemType
from xmlindex.query.items.nodes import NodeItem
from xmlindex.query.steps import NodeTest
from xmlindex.store.labels import ELEMENT, KIND_NAMES, TEXT


class AnyItem(ItemType):
    kinds = kinds.ANYTHING

    def matches(self, item: Any) -> bool:
        return True

    def includes(self, other: ItemType) -> bool:
        return True

    def __str__(self) -> str:
        return "item()"


ANY_ITEM = AnyItem()
ANY_SEQUENCE = SequenceType(ANY_ITEM, 0, 2)


class NodeType(ItemType):
    """A kind test. With `element`, it is of the documents whose only element has that type.

    `annotation` is the schema type that the test names, if any. No node here has been validated,
    so most of them match nothing.
    """

    def __init__(
        self, test: NodeTest, element: "NodeType | None" = None, annotation: str | None = None
    ) -> None:
        self.test = test
        self.element = element
        self.annotation = None if annotation == "anyType" else annotation
        self.kinds = kinds.NODES if test.kind is None else 1 << test.kind
        untyped = ("untypedAtomic", "anyAtomicType", "anySimpleType")
        self.is_empty = self.annotation not in (
            (None, "untyped") if test.kind == ELEMENT else (None, *untyped)
        )

    def matches(self, item: Any) -> bool:
        if not isinstance(item, NodeItem) or self.is_empty or not self.test.matches(item.label):
            return False
        if self.element is None:
            return True
        children = [node for node in item.related("child") if node.label.kind in (ELEMENT, TEXT)]
        return len(children) == 1 and self.element.matches(children[0])

    def includes(self, other: ItemType) -> bool:
        if not isinstance(other, NodeType):
            return False
        if any(
            own not in (None, theirs) for own, theirs in zip(self.test, other.test, strict=True)
        ):
            return False
        if self.annotation not in (None, other.annotation):
            own, theirs = (atomic.TYPES.get(type.annotation or "") for type in (self, other))
            if own is None or theirs is None or not own.includes(theirs):
                return False
        return self.element is None or (
            other.element is not None and self.element.includes(other.element)
        )

    def __str__(self) -> str:
        kind = "node" if self.test.kind is None else KIND_NAMES[self.test.kind]
        suffix = "-node" if kind in ("document", "namespace") else ""
        return f"{kind}{suffix}({self.element or self.test.local or ''})"


class FunctionType(ItemType):
    """`function(parameters) as result`; without them, `function(*)`."""

    kinds = kinds.FUNCTIONS | kinds.MAPS | kinds.ARRAYS

    def __init__(
        self, parameters: list[SequenceType] | None = None, result: SequenceType = ANY_SEQUENCE
    ) -> None:
        self.parameters = parameters
        self.result = result

    def matches(self, item: Any) -> bool:
        if not isinstance(item, FunctionItem) or self.parameters is None:
            return isinstance(item, FunctionItem)
        if isinstance(item, MapItem):
            values = [[], *(value for _, value in item)]
            return self._takes([SequenceType(atomic.ANY_ATOMIC)]) and self._gives(values)
        if isinstance(item, ArrayItem):
            return self._takes([SequenceType(atomic.INTEGER)]) and self._gives(item.members)
        parameters = item.parameters or [ANY_SEQUENCE] * item.arity
        return self._takes(parameters) and self.result.includes(item.result or ANY_SEQUENCE)

    def _takes(self, parameters: list[SequenceType]) -> bool:
        """Whether a function with these parameters accepts every call that this type allows."""
        own = self.parameters or []
        return len(own) == len(parameters) and all(map(SequenceType.includes, parameters, own))

    def _gives(self, values: list[list[Any]]) -> bool:
        return all(map(self.result.matches, values))

    def includes(self, other: ItemType) -> bool:
        if not isinstance(other, FunctionType) or self.parameters is None:
            return isinstance(other, FunctionType)
        return (
            other.parameters is not None
            and self._takes(other.parameters)
            and self.result.includes(other.result)
        )

    def __str__(self) -> str:
        if self.parameters is None:
            return "function(*)"
        return f"function({', '.join(map(str, self.parameters))}) as {self.result}"


class MapType(FunctionType):
    kinds = kinds.MAPS

    def __init__(
        self, key: AtomicType = atomic.ANY_ATOMIC, value: SequenceType = ANY_SEQUENCE
    ) -> None:
        super().__init__([SequenceType(atomic.ANY_ATOMIC)], SequenceType(value.item, 0, value.most))
        self.key = key
        self.value = value

    def matches(self, item: Any) -> bool:
        return isinstance(item, MapItem) and (
            self.value is ANY_SEQUENCE
            or all(self.key.matches(key) and self.value.matches(value) for key, value in item)
        )

    def includes(self, other: ItemType) -> bool:
        return (
            isinstance(other, MapType)
            and self.key.includes(other.key)
            and self.value.includes(other.value)
        )

    def __str__(self) -> str:
        return "map(*)" if self.value is ANY_SEQUENCE else f"map({self.key}, {self.value})"


class ArrayType(FunctionType):
    kinds = kinds.ARRAYS

    def __init__(self, member: SequenceType = ANY_SEQUENCE) -> None:
        super().__init__([SequenceType(atomic.INTEGER)], member)

    def matches(self, item: Any) -> bool:
        is_array = isinstance(item, ArrayItem)
        return is_array and (self.result is ANY_SEQUENCE or self._gives(item.members))

    def includes(self, other: ItemType) -> bool:
        return isinstance(other, ArrayType) and self.result.includes(other.result)

    def __str__(self) -> str:
        return "array(*)" if self.result is ANY_SEQUENCE else f"array({self.result})"


class CoercedFunction(FunctionItem):
    """A function that was passed where `expected` is declared, and checks calls against that."""

    def __init__(self, function: FunctionItem, expected: FunctionType) -> None:
        self.function, self.family = function, expected
        self.name, self.arity = function.name, function.arity
        self.parameters, self.result = expected.parameters, expected.result

    def call(self, *arguments: list[Any]) -> list[Any]:
        converted_arguments = map(converted, arguments, self.parameters or ())
        return converted(self.function.call(*converted_arguments), self.result or ANY_SEQUENCE)


def converted(items: list[Any], expected: SequenceType, what: str = "the value") -> list[Any]:
    """`items` after the function conversion rules. `what` names them in an error."""
    if isinstance(expected.item, AtomicType):
        items = atomized(items)
    if not expected.allows(len(items)):
        raise mismatch(what, expected, counted(len(items), "item"))
    if expected.item is ANY_ITEM:
        return items
    return [converted_item(item, expected, what) for item in items]


def converted_item(item: Any, expected: SequenceType, what: str) -> Any:
    """The same for one item, which is atomized already if `expected` is atomic."""
    target = expected.item
    if type(target) is FunctionType and target.parameters is not None:
        if isinstance(item, FunctionItem) and item.arity == len(target.parameters):
            return item if _has_type(item, target) else CoercedFunction(item, target)
    elif target.matches(item):
        return item
    elif isinstance(target, AtomicType):
        if isinstance(item, Untyped):
            if target.name in ("QName", "NOTATION"):
                raise error("XPTY0117", f"{what} is untyped, and cannot become an {target}")
            return cast(item, target)
        is_promoted = is_number(item) and target in (atomic.DOUBLE, atomic.FLOAT)
        if is_promoted and type(item) is not float:
            return cast(item, target)
        if target is atomic.STRING and type_of(item) is atomic.ANY_URI:
            return str(item)
    raise mismatch(what, expected, describe(item))


def _has_type(function: FunctionItem, type: FunctionType) -> bool:
    """Whether coercion would change nothing. A recursion would otherwise pile up wrappers."""
    own = FunctionType(function.parameters, function.result or ANY_SEQUENCE)
    return own.includes(type) and type.includes(own)


def mismatch(what: str, expected: SequenceType, found: str, code: str = "XPTY0004") -> QueryError:
    return error(code, f"{what} must be {expected}, not {found}")
