"""The functions whose value follows from their arguments alone, for many rows at once."""

import re
from collections.abc import Callable

import numpy as np

from xmlindex.base.arrays import Floats, Mask, firsts
from xmlindex.base.strings import Dictionary, Strings
from xmlindex.errors import QueryError
from xmlindex.query.runtime.values import (
    Items,
    StringLists,
    Value,
    to_booleans,
    to_numbers,
    to_strings,
)

_REGEX_FLAGS = {"i": re.IGNORECASE, "s": re.DOTALL, "m": re.MULTILINE, "x": re.VERBOSE}
_FAR = float(1 << 53)


class Arguments:
    """A call's values, converted on request."""

    def __init__(self, values: list[Value], strict: bool) -> None:
        self.values = values
        self.strict = strict

    def strings(self, place: int = 0) -> Strings:
        return to_strings(self.values[place]) if place < len(self.values) else Strings.of([""])

    def numbers(self, place: int = 0) -> Floats:
        return to_numbers(self.values[place], self.strict)

    def booleans(self) -> Mask:
        return to_booleans(self.values[0])

    def items(self) -> Items:
        items = self.values[0]
        assert isinstance(items, Items), "the parser checks this"
        return items

    def reduced(self, operation: np.ufunc, initial: float) -> Floats:
        """Folded in document order, since the rounding of a sum depends on that."""
        items = self.items()
        result = np.full(len(items), initial)
        for rows, strings in items.values():
            operation.at(result, rows, strings.numbers(self.strict))
        return result

    def extreme(self, operation: np.ufunc, initial: float) -> Floats:
        return np.where(self.items().exist(), self.reduced(operation, initial), np.nan)


def _round(numbers: Floats) -> Floats:
    """Halves go up, and zero keeps its sign. Adding a half first would itself round."""
    floors = np.floor(numbers)
    rounded: Floats = np.copysign(floors + (numbers - floors >= 0.5), numbers)
    return rounded


def _substring(call: Arguments) -> Strings:
    strings, start = call.strings(), _round(call.numbers(1))
    stop = (
        start + _round(call.numbers(2))
        if len(call.values) > 2
        else np.where(start == start, _FAR, 0)
    )
    start, stop, _ = np.broadcast_arrays(start, stop, strings.starts)
    starts, stops = (
        np.nan_to_num(x - 1, nan=0).clip(0, _FAR).astype(np.int64) for x in (start, stop)
    )
    return strings.characters(starts, np.maximum(starts, stops))


def _recased(
    strings: Strings, change: Callable[[str], str], ascii: Callable[[bytes], bytes]
) -> Strings:
    # Slices of a much larger buffer are not worth a pass over all of it.
    if len(strings.data) <= 2 * strings.sizes.sum() and strings.data.isascii():
        return Strings(ascii(strings.data), strings.starts, strings.ends)
    values, places = strings.distinct()
    return Strings.of(map(change, values.tolist()))[places]


def _pattern(text: str, flags: str) -> re.Pattern[str]:
    if unknown := set(flags) - set(_REGEX_FLAGS):
        raise QueryError(
            f"matches() has no flag {min(unknown)!r}", hint="its flags are i, s, m and x"
        )
    try:
        return re.compile(text, sum(_REGEX_FLAGS[flag] for flag in set(flags)))
    except (re.error, OverflowError, ValueError) as error:
        message = f"{text!r} is not a regular expression: {error}"
        raise QueryError(message, hint="matches() takes Python's syntax") from None


def _matches(call: Arguments) -> Mask:
    strings, patterns, flags = call.strings(), call.strings(1), call.strings(2)
    if len(patterns) == len(flags) == 1:
        search = _pattern(patterns.tolist()[0], flags.tolist()[0]).search
        values, places = strings.distinct()
        return np.fromiter(map(bool, map(search, values.tolist())), bool, len(values))[places]
    rows = max(len(patterns), len(flags))
    columns = (column.broadcast(rows).tolist() for column in (strings, patterns, flags))
    found = [_pattern(*how).search(text) for text, *how in zip(*columns, strict=True)]
    return np.array([match is not None for match in found])


def _lang(call: Arguments) -> Mask:
    declared, wanted = (_recased(call.strings(i), str.lower, bytes.lower) for i in (0, 1))
    dash = Strings.of("-")
    padded = Strings.concatenated([declared, dash])
    return padded.starts_with(Strings.concatenated([wanted, dash])) & call.booleans()


def _string_join(call: Arguments) -> Strings:
    items, separators = call.items(), call.strings(1)
    sizes, strings = items.sizes, items.all_values()[1]
    if len(items) < len(separators):
        strings = strings[np.tile(np.arange(len(strings)), len(separators))]
        sizes = sizes.repeat(len(separators))
    return strings.joined(sizes, separators)


def _distinct_values(call: Arguments) -> StringLists:
    items, words = call.items(), Dictionary()
    if len(items) == 1:
        for _, strings in items.values():
            words.add(strings)
        return StringLists(np.array([len(words)]), Strings(*words.contents()))
    rows, strings = items.all_values()
    codes = words.add(strings)
    keys = rows * len(words) + codes
    order = keys.argsort(kind="stable")
    chosen = np.sort(order[firsts(keys[order])])
    return StringLists(np.bincount(rows[chosen], minlength=len(items)), strings[chosen])


FUNCTIONS: dict[str, Callable[[Arguments], Value]] = {
    "count": lambda call: call.items().sizes.astype(np.float64),
    "string": Arguments.strings,
    "concat": lambda call: Strings.concatenated([to_strings(value) for value in call.values]),
    "starts-with": lambda call: call.strings().starts_with(call.strings(1)),
    "ends-with": lambda call: call.strings().ends_with(call.strings(1)),
    "contains": lambda call: call.strings().contains(call.strings(1)),
    "substring-before": lambda call: call.strings().before(call.strings(1)),
    "substring-after": lambda call: call.strings().after(call.strings(1)),
    "substring": _substring,
    "string-length": lambda call: call.strings().lengths().astype(np.float64),
    "normalize-space": lambda call: call.strings().normalized(),
    "translate": lambda call: call.strings().translated(call.strings(1), call.strings(2)),
    "lower-case": lambda call: _recased(call.strings(), str.lower, bytes.lower),
    "upper-case": lambda call: _recased(call.strings(), str.upper, bytes.upper),
    "matches": _matches,
    "string-join": _string_join,
    "distinct-values": _distinct_values,
    "boolean": Arguments.booleans,
    "not": lambda call: ~call.booleans(),
    "true": lambda _: np.ones(1, bool),
    "false": lambda _: np.zeros(1, bool),
    "lang": _lang,
    "number": Arguments.numbers,
    "sum": lambda call: call.reduced(np.add, 0.0),
    "avg": lambda call: call.reduced(np.add, 0.0) / call.items().sizes,
    "min": lambda call: call.extreme(np.minimum, np.inf),
    "max": lambda call: call.extreme(np.maximum, -np.inf),
    "floor": lambda call: np.floor(call.numbers()),
    "ceiling": lambda call: np.ceil(call.numbers()),
    "round": lambda call: _round(call.numbers()),
}
