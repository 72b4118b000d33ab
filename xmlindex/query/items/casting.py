"""Casts between atomic types."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from xmlindex.base.text import shortened
from xmlindex.errors import QueryError
from xmlindex.query.codes import error
from xmlindex.query.items import atomic
from xmlindex.query.items.atomic import (
    ANY_URI,
    BOOLEAN,
    DECIMAL,
    DOUBLE,
    FLOAT,
    INTEGER,
    NUMERIC,
    QNAME,
    STRING,
    UNTYPED,
    AtomicType,
    string_of,
    to_double,
    to_float32,
    type_of,
    typed,
)
from xmlindex.query.items.decimals import bounded
from xmlindex.query.items.names import QName
from xmlindex.query.syntax.lexer import is_name

WHITE_SPACE = " \t\r\n"
_DECIMAL = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_DOUBLE = rf"{_DECIMAL}(?:[eE][-+]?[0-9]+)?|[-+]?INF|NaN"
_BASE64 = r"(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}[AEIMQUYcgkosw048]=|[A-Za-z0-9+/][AQgw]==)?"
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_INTEGER_RANGES = {
    "nonPositiveInteger": (-math.inf, 0),
    "negativeInteger": (-math.inf, -1),
    "nonNegativeInteger": (0, math.inf),
    "positiveInteger": (1, math.inf),
}
for _name, _bits in ("long", 64), ("int", 32), ("short", 16), ("byte", 8):
    _INTEGER_RANGES[_name] = -(1 << _bits - 1), (1 << _bits - 1) - 1
    _INTEGER_RANGES[f"unsigned{_name.title()}"] = 0, (1 << _bits) - 1


def collapsed(text: str) -> str:
    """Without white space at its ends, and with one space for each run inside."""
    return re.sub("[ \t\r\n]+", " ", text).strip(" ")


def cast(item: Any, target: AtomicType, namespaces: Mapping[str, str] | None = None) -> Any:
    """`item cast as target`. A QName's prefix is looked up in `namespaces`."""
    source = type_of(item)
    assert source is not None, "the caller atomizes"
    if source is target or (target is NUMERIC and NUMERIC.includes(source)):
        return item
    if target.primitive is STRING or target is UNTYPED:
        result = _restricted_string(string_of(item), target)
    elif source.primitive is STRING or source is UNTYPED:
        result = _parsed(item.strip(WHITE_SPACE), target, namespaces)
    else:
        result = _converted(item, source, DOUBLE if target is NUMERIC else target)
    if result is not None and target.name in _INTEGER_RANGES:
        low, high = _INTEGER_RANGES[target.name]
        result = typed(result, target) if low <= result <= high else None
    if result is None or (target.name == "dateTimeStamp" and result.timezone is None):
        raise error("FORG0001", f"{shortened(string_of(item), 60)!r} is not an {target}")
    return result


def _restricted_string(text: str, target: AtomicType) -> Any:
    if target.name == "normalizedString":
        text = re.sub("[\t\r\n]", " ", text)
    elif target is not STRING and target is not UNTYPED:
        text = collapsed(text)
        if target.name == "language":
            is_valid = bool(re.fullmatch("[a-zA-Z]{1,8}(?:-[a-zA-Z0-9]{1,8})*", text))
        elif target.name in ("Name", "NMTOKEN"):
            is_valid = bool(text) and is_name(
                "_" * (target.name != "Name") + text.replace(":", "_")
            )
        else:
            is_valid = target.name == "token" or is_name(text)
        if not is_valid:
            return None
    return typed(text, target)


def parse_double(text: str) -> float | None:
    """None unless `text` is an xs:double."""
    text = text.strip(WHITE_SPACE)
    return float(text) if re.fullmatch(_DOUBLE, text) else None


def _parsed(text: str, target: AtomicType, namespaces: Mapping[str, str] | None) -> Any:
    """The value that `text` stands for, or None."""
    if target in (DOUBLE, FLOAT, NUMERIC):
        number = parse_double(text)
        return to_float32(number) if target is FLOAT and number is not None else number
    if target.primitive is DECIMAL:
        if not re.fullmatch(_DECIMAL, text) or (target is not DECIMAL and "." in text):
            return None
        exact = bounded(Decimal(text), "FOCA0001" if target is DECIMAL else "FOCA0003")
        return exact if target is DECIMAL else int(exact)
    if target is BOOLEAN:
        return _BOOLEANS.get(text)
    if target is ANY_URI:
        return typed(collapsed(text), target)
    if target is QNAME:
        return parse_qname(text, namespaces or {})
    if target.name == "hexBinary":
        is_valid = re.fullmatch("(?:[0-9a-fA-F]{2})*", text)
        return typed(bytes.fromhex(text), target) if is_valid else None
    if target.name == "base64Binary":
        from binascii import a2b_base64

        text = re.sub("[ \t\r\n]", "", text)
        return typed(a2b_base64(text), target) if re.fullmatch(_BASE64, text) else None
    from xmlindex.query.items import temporal

    return None if target.name in ("error", "NOTATION") else temporal.parse(text, target)


def parse_qname(text: str, namespaces: Mapping[str, str], code: str = "FONS0004") -> QName | None:
    """None unless `text` has the form of a QName. An unbound prefix is the error `code`."""
    prefix, colon, local = text.rpartition(":")
    if not is_name(local) or (colon and not is_name(prefix)):
        return None
    if prefix and not namespaces.get(prefix):
        raise error(code, f'nothing binds the prefix "{prefix}"', "declare the prefix first")
    return QName(namespaces.get(prefix, ""), local, prefix)


def parse_eqname(text: str, namespaces: Mapping[str, str], code: str) -> QName | None:
    """The same, where the name may also be written `Q{uri}local`."""
    if not text.startswith("Q{") or text.count("{") > 1:
        return parse_qname(text, namespaces, code)
    uri, _, local = text[2:].partition("}")
    return QName(collapsed(uri), local) if is_name(local) else None


def _converted(item: Any, source: AtomicType, target: AtomicType) -> Any:
    """A cast between two types of which neither is a string."""
    if isinstance(item, int | float | Decimal):
        if target is DOUBLE or target is FLOAT:
            return to_double(item) if target is DOUBLE else to_float32(item)
        if target is BOOLEAN:
            return bool(item) and item == item
        if target.primitive is DECIMAL:
            if isinstance(item, float) and not math.isfinite(item):
                raise error("FOCA0002", f"{string_of(item)} is not an {target}")
            if INTEGER.includes(target):
                return int(item)
            return Decimal.from_float(item) if isinstance(item, float) else Decimal(item)
    elif isinstance(item, bytes):
        if target.name.endswith("Binary"):
            return typed(item, target)
    elif source.primitive is target.primitive or (
        source.primitive in (atomic.DATE_TIME, atomic.DATE)
        and target.name.startswith(("date", "g", "time" if source is not atomic.DATE else "g"))
    ):
        return item.as_type(target)
    if target is atomic.ERROR:
        return None
    raise error("XPTY0004", f"an {source} cannot be cast to {target}")


def is_castable(item: Any, target: AtomicType, namespaces: Mapping[str, str] | None = None) -> bool:
    try:
        cast(item, target, namespaces)
    except QueryError:
        return False
    return True
