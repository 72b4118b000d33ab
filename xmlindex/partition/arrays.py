"""The caller's arrays: checked once, then read in chunks of bounded size.

Nothing else in the package touches them, so they may have any integer type, byte order or
strides, and may be memory-mapped files far larger than the memory.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xmlindex.base.scratch import release
from xmlindex.errors import InputError
from xmlindex.partition.memory import _adjacency

Ids: TypeAlias = NDArray[np.uint32]
Integers: TypeAlias = NDArray[np.integer[Any]]
Progress: TypeAlias = Callable[[str, int, int], object]
_Integer = TypeVar("_Integer", bound=np.integer[Any])

MAX_NODES = 2**32 - 2
CHUNK = 1 << 15


def integers(array: ArrayLike, name: str) -> Integers:
    try:
        result = np.asanyarray(array)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array") from error
    # Asking for the mask first spares most calls the import of numpy.ma.
    if hasattr(result, "mask") and np.ma.is_masked(result):
        raise InputError(f"{name} has masked values", hint="fill them in, or leave them out")
    if result.size == 0:
        return np.empty(result.shape, np.int64)
    if result.dtype.kind not in "iub":
        raise InputError(
            f"{name} must hold integers, not {result.dtype}",
            hint="numpy.unique(values, return_inverse=True) turns any values into integers",
        )
    return np.asarray(result)


class Edges:
    """Edges as (source, target): a source's block depends on the blocks of its targets."""

    def __init__(self, edges: ArrayLike, node_count: int) -> None:
        array = integers(edges, "edges")
        if array.shape == (0,):
            array = array.reshape(0, 2)
        if array.ndim != 2 or array.shape[1] != 2:
            raise InputError(
                f"edges must have the shape (m, 2), not {array.shape}",
                hint="each row is (parent, child); numpy.column_stack joins two columns",
            )
        if node_count > MAX_NODES:
            raise InputError(f"{node_count:,} nodes are too many; the limit is {MAX_NODES:,}")
        self.node_count = node_count
        self._array = array
        self._reversed = False
        self._traits: int | None = None

    def __len__(self) -> int:
        return len(self._array)

    def reversed(self) -> "Edges":
        other = Edges(self._array, self.node_count)
        other._reversed = not self._reversed
        return other

    def chunks(self, size: int = CHUNK) -> Iterator[Ids]:
        """All edges, as arrays of shape (k, 2) that are valid until the next one is read."""
        buffer = np.empty((min(size, len(self)), 2), np.uint32)
        traits = _adjacency.ALL_TRAITS
        last_source = 0
        for start in range(0, len(self), size):
            rows = self._array[start : start + size]
            chunk = buffer[: len(rows)]
            wide = np.ascontiguousarray(rows, np.int64)
            found = _adjacency.narrow(wide, chunk, self.node_count, self._reversed, last_source)
            if not found & _adjacency.IN_RANGE:
                raise self._stray_node(rows, start)
            traits &= found
            last_source = int(chunk[-1, 0])
            release(rows)
            yield chunk
        self._traits = traits

    def _stray_node(self, rows: Integers, start: int) -> InputError:
        row, column = np.argwhere((rows < 0) | (rows >= np.int64(self.node_count)))[0]
        return InputError(
            f"edges[{start + row}] names node {rows[row, column]}, "
            f"but there are labels for {self.node_count} nodes",
            hint="nodes are numbered from 0, by their place in labels",
        )

    def survey(self, size: int = CHUNK) -> int:
        """Checks every edge and returns the traits that they share, unless a pass did already."""
        if self._traits is None:
            for _ in self.chunks(size):
                pass
        assert self._traits is not None
        return self._traits

    @property
    def targets_first(self) -> bool:
        """Whether ascending node numbers are a topological order, as the paper assumes."""
        return bool(self.survey() & _adjacency.TARGETS_FIRST)

    @property
    def sources_first(self) -> bool:
        return bool(self.survey() & _adjacency.SOURCES_FIRST)

    @property
    def sorted_by_source(self) -> bool:
        return bool(self.survey() & _adjacency.SORTED_BY_SOURCE)


def checked_labels(labels: ArrayLike) -> Integers:
    array = integers(labels, "labels")
    if array.ndim != 1:
        raise InputError(
            f"labels must have the shape (n,), not {array.shape}", hint="give one for each node"
        )
    return array


def checked_output(out: Integers | None, node_count: int) -> Integers:
    if out is None:
        return np.empty(node_count, np.int64)
    if (
        not isinstance(out, np.ndarray)
        or out.shape != (node_count,)
        or out.dtype.kind not in "iu"
        or not out.flags.writeable
        or np.iinfo(out.dtype).max < node_count - 1
    ):
        raise InputError(
            f"out must be a writable array of {node_count} integers, wide enough to number them"
        )
    return out


def read(array: Integers, start: int, stop: int, dtype: type[_Integer]) -> NDArray[_Integer]:
    """A copy of a slice. Values that do not fit the type wrap around."""
    values = array[start:stop].astype(dtype)
    release(array[start:stop])
    return values


def write(array: Integers, start: int, values: Integers) -> None:
    array[start : start + len(values)] = values
    release(array[start : start + len(values)])
