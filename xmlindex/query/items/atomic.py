"""The built-in atomic types, the classes of their values, and those values as strings."""

import math
from decimal import Decimal
from typing import Any

import numpy as np

from xmlindex.query.items import kinds
from xmlindex.query.items.kinds import ItemType
from xmlindex.query.items.names import QName


class AtomicType(ItemType):
    """A type in the XML Schema namespace, or with `members` a union of such."""

    def __init__(
        self,
        name: str,
        base: "AtomicType | None",
        item_kinds: int = 0,
        members: "tuple[AtomicType, ...]" = (),
    ) -> None:
        self.name = name
        self.kinds = item_kinds or (base.kinds if base else 0)
        self.members = members
        self.lineage: tuple[AtomicType, ...] = (self, *base.lineage) if base else (self,)
        self.primitive = self.lineage[-2] if base else self
        TYPES[name] = self

    def matches(self, item: Any) -> bool:
        own = type_of(item)
        return own is not None and self.includes(own)

    def includes(self, other: ItemType) -> bool:
        if not isinstance(other, AtomicType):
            return False
        if other.members or other is ERROR:
            return all(map(self.includes, other.members))
        return self in other.lineage or any(member in other.lineage for member in self.members)

    def __str__(self) -> str:
        return f"xs:{self.name}"

    def __reduce__(self) -> tuple[Any, ...]:
        return _type_named, (self.name,)


def _type_named(name: str) -> AtomicType:
    return TYPES[name]


def _derive(base: AtomicType, names: str, item_kinds: int = 0) -> AtomicType:
    """Types that each restrict the one before. Returns the first."""
    for name in names.split():
        base = AtomicType(name, base, item_kinds)
    return TYPES[names.split()[0]]


TYPES: dict[str, AtomicType] = {}
ANY_ATOMIC = AtomicType("anyAtomicType", None, kinds.ATOMIC)
ERROR = AtomicType("error", None)
UNTYPED = _derive(ANY_ATOMIC, "untypedAtomic", kinds.UNTYPED)
STRING = _derive(ANY_ATOMIC, "string normalizedString token Name NCName ID", kinds.STRINGS)
ANY_URI = _derive(ANY_ATOMIC, "anyURI", kinds.STRINGS)
BOOLEAN = _derive(ANY_ATOMIC, "boolean", kinds.BOOLEANS)
DECIMAL = _derive(ANY_ATOMIC, "decimal", kinds.DECIMALS | kinds.INTEGERS)
INTEGER = _derive(DECIMAL, "integer long int short byte", kinds.INTEGERS)
DOUBLE = _derive(ANY_ATOMIC, "double", kinds.DOUBLES)
FLOAT = _derive(ANY_ATOMIC, "float", kinds.DOUBLES)
NUMERIC = AtomicType("numeric", None, kinds.NUMBERS, (DOUBLE, FLOAT, DECIMAL))
QNAME = _derive(ANY_ATOMIC, "QName", kinds.OTHER_ATOMIC)
DATE_TIME = _derive(ANY_ATOMIC, "dateTime dateTimeStamp", kinds.OTHER_ATOMIC)
DATE = _derive(ANY_ATOMIC, "date", kinds.OTHER_ATOMIC)
TIME = _derive(ANY_ATOMIC, "time", kinds.OTHER_ATOMIC)
DURATION = _derive(ANY_ATOMIC, "duration", kinds.OTHER_ATOMIC)
YEAR_MONTH_DURATION = _derive(DURATION, "yearMonthDuration")
DAY_TIME_DURATION = _derive(DURATION, "dayTimeDuration")
for _name in "gYearMonth gYear gMonthDay gDay gMonth hexBinary base64Binary NOTATION".split():  # noqa: SIM905
    _derive(ANY_ATOMIC, _name, kinds.OTHER_ATOMIC)
for _base, _names in (
    ("token", "language"),
    ("token", "NMTOKEN"),
    ("NCName", "IDREF"),
    ("NCName", "ENTITY"),
    ("integer", "nonPositiveInteger negativeInteger"),
    ("integer", "nonNegativeInteger unsignedLong unsignedInt unsignedShort unsignedByte"),
    ("nonNegativeInteger", "positiveInteger"),
):
    _derive(TYPES[_base], _names)


class Untyped(str):
    """An xs:untypedAtomic: the value of a node, which takes whatever type its use asks for."""

    __slots__ = ()
    type = UNTYPED


class TypedString(str):
    """An xs:anyURI, or a value of a type derived from xs:string."""

    type: AtomicType


class TypedInteger(int):
    """A value of a type derived from xs:integer."""

    type: AtomicType


class Float32(float):
    """An xs:float. Make one with `to_float32`, which rounds."""

    __slots__ = ()
    type = FLOAT


class Binary(bytes):
    """An xs:hexBinary or an xs:base64Binary."""

    type: AtomicType

    def __str__(self) -> str:
        from binascii import b2a_base64

        is_hex = self.type.name == "hexBinary"
        return self.hex().upper() if is_hex else b2a_base64(self, newline=False).decode()


_PYTHON_TYPES = {
    str: STRING,
    int: INTEGER,
    bool: BOOLEAN,
    float: DOUBLE,
    Decimal: DECIMAL,
    QName: QNAME,
}


def type_of(item: Any) -> AtomicType | None:
    """None for an item that is not atomic."""
    return _PYTHON_TYPES.get(type(item)) or item.type


def typed(value: str | int | bytes, type: AtomicType) -> Any:
    """`value`, unchecked, as an item of a string, integer or binary type."""
    if type is UNTYPED:
        return Untyped(value)
    if type is STRING or type is INTEGER:
        return str(value) if type is STRING else int(value)
    item: Any
    if isinstance(value, bytes):
        item = Binary(value)
    else:
        item = TypedString(value) if isinstance(value, str) else TypedInteger(value)
    item.type = type
    return item


def is_number(item: Any) -> bool:
    return isinstance(item, int | float | Decimal) and not isinstance(item, bool)


def to_double(number: int | float | Decimal) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def to_float32(number: int | float | Decimal) -> Float32:
    with np.errstate(over="ignore"):
        return Float32(np.float32(to_double(number)))


def string_of(item: Any) -> str:
    """An atomic value cast to xs:string."""
    if isinstance(item, bool):
        return "true" if item else "false"
    if isinstance(item, float):
        return _format_double(item)
    if isinstance(item, Decimal):
        text = f"{item:f}" if item else "0"
        return text.rstrip("0").rstrip(".") if "." in text else text
    return str(item)


def _format_double(number: float) -> str:
    """The shortest digits that read back, with an exponent outside 1e-6 to 1e6."""
    if not math.isfinite(number):
        return "NaN" if number != number else "INF" if number > 0 else "-INF"
    text = str(np.float32(number)) if isinstance(number, Float32) else repr(number)
    if "e" not in text and -1e6 < number < 1e6:
        return text.removesuffix(".0")
    exact = Decimal(text)
    if -6 <= exact.adjusted() < 6:
        return string_of(exact)
    digits = "".join(map(str, exact.as_tuple().digits)).rstrip("0")
    return f"{'-' * (number < 0)}{digits[0]}.{digits[1:] or 0}E{exact.adjusted()}"
