"""Decimal formats: the characters that format-number() reads in a picture, and writes."""

import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from xmlindex.query.codes import error


class DecimalFormat(NamedTuple):
    """Its fields are the properties of `declare decimal-format`."""

    decimal_separator: str = "."
    grouping_separator: str = ","
    exponent_separator: str = "e"
    pattern_separator: str = ";"
    percent: str = "%"
    per_mille: str = "‰"
    digit: str = "#"
    zero_digit: str = "0"
    minus_sign: str = "-"
    infinity: str = "Infinity"
    NaN: str = "NaN"

    @classmethod
    def declared(cls, properties: Mapping[str, str]) -> "DecimalFormat":
        """The format with these properties, which must be valid."""
        for name, text in properties.items():
            is_zero = name != "zero-digit" or unicodedata.decimal(text[:1] or " ", None) == 0
            if name not in ("infinity", "NaN") and (len(text) != 1 or not is_zero):
                hint = "give one character; for zero-digit, the zero of some script"
                raise error("XQST0097", f"{name} cannot be {text!r}", hint)
        format = cls(**{name.replace("-", "_"): text for name, text in properties.items()})
        signs = [*format[: cls._fields.index("zero_digit")], *format.digits]
        if twice := [sign for sign in signs if signs.count(sign) > 1]:
            message = f"{twice[0]!r} has two meanings in this decimal format"
            raise error("XQST0098", message, "give the other property a character too")
        return format

    @property
    def digits(self) -> str:
        return "".join(chr(ord(self.zero_digit) + value) for value in range(10))
