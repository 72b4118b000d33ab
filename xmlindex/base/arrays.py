"""The array types that the package passes around, and a few operations that numpy lacks."""

from typing import Any, TypeAlias

import numpy as np

from xmlindex.base._arrays import joined_slices as joined_slices
from xmlindex.base._arrays import places_in as places_in
from xmlindex.base._arrays import rises as rises
from xmlindex.base._arrays import spread as spread

# Written in full, because importing numpy.typing slows the start of every command.
Ints: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[np.int64]]
Floats: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[np.float64]]
Mask: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[np.bool_]]
Array: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[Any]]

NO_INTS: Ints = np.empty(0, np.int64)
_FEW = 1024


def offsets_of(sizes: Array) -> Ints:
    """Prefix sums: where each group of these sizes starts, and where the last one ends."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def firsts(values: Array) -> Mask:
    """A mask of the values that differ from the one before, and of the first."""
    result = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=result[1:])
    return result


def stable_order(values: Ints) -> Ints:
    """The same as a stable `argsort`. numpy sorts values many times faster than it does places."""
    bits, low = len(values).bit_length(), int(values.min(initial=0))
    if len(values) < _FEW or (int(values.max()) - low).bit_length() + bits > 63:
        return values.argsort(kind="stable")
    packed = (values - low) << bits | np.arange(len(values))
    packed.sort()
    packed &= (1 << bits) - 1
    return packed


def distinct(values: Ints) -> tuple[Ints, Ints]:
    """The sorted distinct values, and each value's index among them. Quick on sorted input."""
    if rises(values, strictly=True):
        return values, np.arange(len(values))
    order = np.arange(len(values)) if rises(values) else stable_order(values)
    ordered = values[order]
    new = firsts(ordered)
    places = np.empty(len(values), np.int64)
    places[order] = new.cumsum() - 1
    return ordered[new], places


def unique(values: Array) -> Array:
    """`np.unique`, whose plain form imports `numpy.ma`, at a fifth of a short command's time."""
    return np.unique(values, return_counts=True)[0]


def joined(parts: list[Ints]) -> Ints:
    """The arrays concatenated. A single one is not copied, and none give an empty array."""
    return parts[0] if len(parts) == 1 else np.concatenate([NO_INTS, *parts])
