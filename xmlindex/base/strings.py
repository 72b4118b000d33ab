"""Arrays of strings, and the tests on them that a store can run on its pages."""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from xmlindex.base import _strings
from xmlindex.base._strings import Dictionary as Dictionary
from xmlindex.base.arrays import NO_INTS, Array, Floats, Ints, Mask, firsts, offsets_of, spread
from xmlindex.errors import damaged

COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}

# Strings that agree for longer than this many bytes are sorted one by one.
_SORTED_BY_WORDS = 56


class Strings:
    """Slices of one UTF-8 buffer, which may overlap. `starts` and `ends` are contiguous int64.

    As in numpy, an array of one string stands for that string in every row of another.
    """

    def __init__(self, data: bytes, starts: Ints, ends: Ints) -> None:
        self.data = data
        self.starts = starts
        self.ends = ends

    @classmethod
    def of(cls, values: Iterable[str]) -> "Strings":
        encoded = [value.encode(errors="surrogatepass") for value in values]
        offsets = offsets_of(np.fromiter(map(len, encoded), np.int64, len(encoded)))
        return cls(b"".join(encoded), offsets[:-1], offsets[1:])

    @classmethod
    def of_integers(cls, values: Ints, places: int = 0) -> "Strings":
        """With `places`, as decimals: each is divided by that power of ten."""
        return cls(*_strings.format_integers(np.ascontiguousarray(values), places))

    @classmethod
    def of_bytes(cls, values: Array) -> "Strings":
        """Each number's own bytes. They are no text, but serve as keys."""
        offsets = np.arange(len(values) + 1) * values.itemsize
        return cls(values.tobytes(), offsets[:-1], offsets[1:])

    @classmethod
    def of_numbers(cls, values: Array) -> "Strings":
        """As XPath 1.0's string() writes them."""
        whole = (np.abs(values) < 1e15) & (values == np.floor(values))
        written = cls.of_integers(values[whole].astype(np.int64))
        if len(written) == len(values):
            return written
        others = cls.of(map(format_number, values[~whole].tolist()))
        return cls.gathered(len(values), [(whole, written), (~whole, others)])

    @classmethod
    def chained(cls, parts: Sequence["Strings"]) -> "Strings":
        """The rows of each part in turn."""
        if len(parts) == 1:
            return parts[0]
        shifts = offsets_of(np.array([len(part.data) for part in parts], np.int64))
        return cls(
            b"".join(part.data for part in parts),
            np.concatenate([NO_INTS, *(p.starts + s for p, s in zip(parts, shifts, strict=False))]),
            np.concatenate([NO_INTS, *(p.ends + s for p, s in zip(parts, shifts, strict=False))]),
        )

    @classmethod
    def gathered(cls, count: int, parts: Sequence[tuple[Array | slice, "Strings"]]) -> "Strings":
        """Each part supplies the rows that it selects; other rows are empty."""
        starts, ends, shift = np.zeros(count, np.int64), np.zeros(count, np.int64), 0
        for rows, part in parts:
            starts[rows], ends[rows] = part.starts + shift, part.ends + shift
            shift += len(part.data)
        return cls(b"".join(part.data for _, part in parts), starts, ends)

    @classmethod
    def concatenated(cls, columns: list["Strings"]) -> "Strings":
        """Row by row, end to end."""
        return cls(*_strings.concatenate(columns, _rows(*columns)))

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: Array | slice) -> "Strings":
        return Strings(self.data, self.starts[rows], self.ends[rows])

    @property
    def sizes(self) -> Ints:
        """In bytes."""
        return self.ends - self.starts

    def tolist(self) -> list[str]:
        try:
            return _strings.decode(self)
        except UnicodeDecodeError:
            raise damaged("a value is not UTF-8") from None

    def broadcast(self, count: int) -> "Strings":
        return self if len(self) == count else self[np.zeros(count, np.int64)]

    def numbers(self, strict: bool = False) -> Floats:
        return _strings.numbers(self, strict)

    def integers(self) -> tuple[Ints, Mask]:
        """Each string as an int64, and which of them are one."""
        return _strings.integers(self)

    def decimals(self) -> tuple[Ints, Ints]:
        """Each string's digits as an int64, and how many follow the point; -1 if it is no such."""
        return _strings.decimals(self)

    def hashes(self) -> Ints:
        """Numbers below 2**32, which differ from one process to the next."""
        return _strings.hashes(self)

    def compacted(self) -> "Strings":
        """The same strings, copied if they are a small part of their buffer."""
        return self if len(self.data) <= 2 * self.sizes.sum() else self.concatenated([self])

    def compare(self, other: "Strings") -> Ints:
        """Negative, zero or positive, as each string sorts before, with or after the other."""
        return _strings.compare(self, other, _rows(self, other))

    def ranks(self) -> Ints:
        """For each string, a number that sorts as it does in code point order."""
        values, places = self.distinct()
        order, tied = np.arange(len(values)), np.arange(len(values))
        runs = np.zeros(len(values), np.int64)  # of strings that are equal so far
        for skip in range(0, _SORTED_BY_WORDS, 7):
            words = _strings.sort_words(values[order[tied]], skip)
            by_word = np.lexsort((words, runs)) if skip else words.argsort()
            order[tied] = order[tied[by_word]]
            new = firsts(words[by_word]) | firsts(runs)
            unsettled = ~(new & np.append(new[1:], True))
            tied, runs = tied[unsettled], new.cumsum()[unsettled]
            if not len(tied):
                break
        rest = values[order[tied]].tolist()
        order[tied] = order[tied[sorted(range(len(rest)), key=rest.__getitem__)]]
        ranks = np.empty_like(order)
        ranks[order] = np.arange(len(order))
        return ranks[places]

    def lengths(self) -> Ints:
        """In characters."""
        return _strings.character_counts(self)

    def equals(self, other: "Strings") -> Mask:
        return _strings.equal(self, other, _rows(self, other))

    def contains(self, other: "Strings") -> Mask:
        return self._find(other) >= 0

    def starts_with(self, other: "Strings") -> Mask:
        ends = np.minimum(self.ends, self.starts + other.sizes)
        return Strings(self.data, self.broadcast(len(ends)).starts, ends).equals(other)

    def ends_with(self, other: "Strings") -> Mask:
        starts = np.maximum(self.starts, self.ends - other.sizes)
        return Strings(self.data, starts, self.broadcast(len(starts)).ends).equals(other)

    def before(self, other: "Strings") -> "Strings":
        found = self._find(other)
        starts = self.broadcast(len(found)).starts
        return Strings(self.data, starts, starts + np.maximum(found, 0))

    def after(self, other: "Strings") -> "Strings":
        found = self._find(other)
        ends = self.broadcast(len(found)).ends
        return Strings(
            self.data, np.where(found < 0, ends, self.starts + found + other.sizes), ends
        )

    def characters(self, starts: Ints, stops: Ints) -> "Strings":
        """Each string's characters with `0 <= start <= place < stop`."""
        return Strings(
            self.data, _strings.skip_characters(self, starts), _strings.skip_characters(self, stops)
        )

    def normalized(self) -> "Strings":
        return Strings(*_strings.normalize_space(self))

    def lowered(self) -> "Strings":
        """As by `str.lower`."""
        return Strings(*_strings.lowered(self))

    def translated(self, old: "Strings", new: "Strings") -> "Strings":
        return Strings(*_strings.translate(self, old, new, _rows(self, old, new)))

    def joined(self, sizes: Ints, separator: "Strings") -> "Strings":
        """One string for each run of `sizes` rows."""
        return Strings(*_strings.join(self, sizes, separator))

    def words(self) -> tuple[Ints, "Strings"]:
        """Every word between white space, and the row that it came from."""
        text = self.normalized()
        spaces = np.flatnonzero(np.frombuffer(text.data, np.uint8) == ord(" "))
        filled = text.sizes > 0
        gaps = spaces.searchsorted(text.ends) - spaces.searchsorted(text.starts)
        starts = np.sort(np.concatenate([text.starts[filled], spaces + 1]))
        ends = np.sort(np.concatenate([text.ends[filled], spaces]))
        return spread(gaps + filled)[0], Strings(text.data, starts, ends)

    def distinct(self) -> tuple["Strings", Ints]:
        """The distinct strings in order of first appearance, and where each row went."""
        dictionary = Dictionary()
        places = dictionary.add(self)
        return Strings(*dictionary.contents()), places

    def _find(self, other: "Strings") -> Ints:
        return _strings.find(self, other, _rows(self, other))


def _rows(*columns: Strings) -> int:
    return next((len(column) for column in columns if len(column) != 1), 1)


def format_number(number: float) -> str:
    """XPath's string() of a number: the shortest digits that read back, with no exponent."""
    if math.isnan(number):
        return "NaN"
    if math.isinf(number):
        return "Infinity" if number > 0 else "-Infinity"
    return np.format_float_positional(number + 0.0, trim="-")


class CompiledTest:
    """A test of strings that has a kernel of its own, which a scan of stored values can call."""

    def native(self) -> object:
        """A capsule of the `NativeTest` that `_tests.pxd` declares."""
        raise NotImplementedError

    def passes(self, values: Strings) -> Mask:
        raise NotImplementedError

    def passes_pieces(self, pieces: Iterable[bytes]) -> bool:
        raise NotImplementedError


class ValueTest(NamedTuple):
    """A test of a string value against a constant.

    With a string the operator is one of STRING_TESTS. With a number it is
    any comparison, and with a dictionary it is `in`. A function or a `CompiledTest` is the whole
    test by itself.
    """

    operator: str
    operand: str | float | Dictionary | Callable[[Strings], Mask] | CompiledTest
    strict: bool = False

    def passes(self, values: Strings) -> Mask:
        if callable(self.operand):
            return self.operand(values)
        if isinstance(self.operand, CompiledTest):
            return self.operand.passes(values)
        if isinstance(self.operand, Dictionary):
            return self.operand.numbers(values) >= 0
        if isinstance(self.operand, float):
            passed: Mask = COMPARISONS[self.operator](values.numbers(self.strict), self.operand)
            return passed
        return STRING_TESTS[self.operator](values, Strings.of([self.operand]))

    def passes_pieces(self, pieces: Iterable[bytes]) -> bool:
        """The same for one long value, of which only what can still matter is kept."""
        operand, kept = self.operand, bytearray()
        if isinstance(operand, CompiledTest):
            return operand.passes_pieces(pieces)
        needle = operand.encode(errors="surrogatepass") if isinstance(operand, str) else b""
        longest = len(operand.contents()[0]) if isinstance(operand, Dictionary) else len(needle)
        longest *= 3 if self.operator == "lower-case" else 1  # The Kelvin sign gives "k".
        for piece in pieces:
            kept += piece
            if self.operator == "contains" and needle in kept:
                break
            if self.operator in ("contains", "ends-with"):
                del kept[: max(0, len(kept) - longest)]
            elif isinstance(operand, float):
                if len(kept.split(None, 1)) > 1 or piece.translate(None, b"0123456789.eE+- \t\r\n"):
                    break
            elif not callable(operand) and len(kept) > longest:
                break
        return bool(self.passes(Strings(bytes(kept), np.array([0]), np.array([len(kept)])))[0])


STRING_TESTS: dict[str, Callable[[Strings, Strings], Mask]] = {
    "=": Strings.equals,
    "!=": lambda left, right: ~left.equals(right),
    "contains": Strings.contains,
    "within": lambda left, right: right.contains(left),
    "starts-with": Strings.starts_with,
    "ends-with": Strings.ends_with,
    "lower-case": lambda left, right: left.lowered().equals(right),
}
