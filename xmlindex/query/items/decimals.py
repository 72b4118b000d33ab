"""The precision of xs:integer and xs:decimal, which does not depend on the caller's context."""

from decimal import ROUND_HALF_DOWN, Context, Decimal
from typing import TypeVar

from xmlindex.query.codes import error

N = TypeVar("N", int, Decimal)

# Python refuses to print an integer of over 4,300 digits.
MOST_DIGITS = 4000
# Sums and products of numbers within the limit are exact in this context.
EXACT = Context(prec=2 * MOST_DIGITS + 2, rounding=ROUND_HALF_DOWN)
_STORED = Context(prec=MOST_DIGITS, rounding=ROUND_HALF_DOWN, Emin=-MOST_DIGITS)
_QUOTIENT_PLACES = 18


def bounded(number: N, code: str = "FOAR0002") -> N:
    """`number`, unless it has too many digits before the point. Those after it are rounded."""
    if isinstance(number, int):
        if number.bit_length() * 3 < MOST_DIGITS * 10:
            return number
    elif number.adjusted() < MOST_DIGITS:
        return _STORED.plus(number)
    raise error(code, f"a number has over {MOST_DIGITS:,} digits", "use xs:double")


def quotient(dividend: int | Decimal, divisor: int | Decimal) -> Decimal:
    """Rounded to 18 places, or more if the dividend has more places than the divisor."""
    if not divisor:
        raise error("FOAR0001", "division by zero")
    top, bottom = EXACT.normalize(Decimal(dividend)), EXACT.normalize(Decimal(divisor))
    places = _QUOTIENT_PLACES + max(0, _exponent(bottom) - _exponent(top))
    size = bottom.copy_abs()
    whole, rest = EXACT.divmod(EXACT.scaleb(top.copy_abs(), places), size)
    result = EXACT.scaleb(EXACT.add(whole, EXACT.add(rest, rest) > size), -places)
    return bounded(result.copy_negate() if (top < 0) != (bottom < 0) else result)


def _exponent(number: Decimal) -> int:
    return int(number.as_tuple().exponent)
