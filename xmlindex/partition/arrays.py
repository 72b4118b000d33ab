"""Checks the caller's label and edge arrays, and reads them in chunks of bounded size.

The kernels see only those chunks. So the arrays may have any integer type, byte order or strides,
and may be memory-mapped files far larger than the memory.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xmlindex.base.scratch import release
from xmlindex.errors import InputError
from xmlindex.partition import _edges

Ids: TypeAlias = NDArray[np.uint32]
Integers: TypeAlias = NDArray[np.integer[Any]]
Progress: TypeAlias = Callable[[str, int, int], object]
_Integer = TypeVar("_Integer", bound=np.integer[Any])

MAX_NODES = 2**32 - 2
CHUNK = 1 << 15


def integers(array: ArrayLike, name: str) -> Integers:
    """`array` as a numpy array of integers. `name` is what an error calls it."""
    try:
        result = np.asanyarray(array)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array") from error
    # Test for the attribute first, to avoid importing numpy.ma.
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
    """The caller's rows of (parent, child), checked as they are read.

    Every algorithm makes a parent's block depend on its children's. Backward bisimulation is the
    same algorithm on `reversed()` edges, in which parents and children have switched roles.
    """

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
        traits = _edges.ALL_TRAITS
        last_parent = 0
        for start in range(0, len(self), size):
            rows = self._array[start : start + size]
            chunk = buffer[: len(rows)]
            wide = np.ascontiguousarray(rows, np.int64)
            found = _edges.narrow(wide, chunk, self.node_count, self._reversed, last_parent)
            if not found & _edges.IN_RANGE:
                raise self._stray_node(rows, start)
            traits &= found
            last_parent = int(chunk[-1, 0])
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
        """The traits that all edges have (see `_edges.pyx`). The first full pass finds them."""
        if self._traits is None:
            for _ in self.chunks(size):
                pass
        assert self._traits is not None
        return self._traits

    @property
    def children_first(self) -> bool:
        """Whether every child has a lower number than its parents, as the paper assumes."""
        return bool(self.survey() & _edges.CHILDREN_FIRST)

    @property
    def parents_first(self) -> bool:
        return bool(self.survey() & _edges.PARENTS_FIRST)

    @property
    def sorted_by_parent(self) -> bool:
        return bool(self.survey() & _edges.SORTED_BY_PARENT)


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
