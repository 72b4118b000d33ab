"""A table as a Dask DataFrame, whose partitions read the index in other threads or processes."""

from collections.abc import Callable
from itertools import accumulate, chain
from typing import Any, NamedTuple

from xmlindex.base.budget import job_count
from xmlindex.output.tables import formats
from xmlindex.output.tables.arrow import ArrowStream
from xmlindex.output.tables.cells import RowReader, TableColumn, in_bounded_parts
from xmlindex.output.tables.types import retyped

# Makes the reader of some rows, from their NodeSet, the rows before them and the number of all.
# It can be pickled, and holds what was found out from all the rows, such as a pivot's keys.
RowLayout = Callable[[Any, int, int], RowReader]

_ROWS_PER_PARTITION = 200_000


class RowShares(NamedTuple):
    """What it takes to read a table in parts: its NodeSet, and its layout for these columns."""

    nodes: Any
    layout: Callable[[list[TableColumn]], RowLayout]


class _Partition:
    """Dask does not search this for tasks, as it would a tuple or the members of a NodeSet."""

    def __init__(
        self, layout: RowLayout, columns: list[TableColumn], nodes: Any, before: int, total: int
    ) -> None:
        self._layout, self._columns, self._nodes = layout, columns, nodes
        self._before, self._total = before, total

    def __call__(self) -> Any:
        rows = self._layout(self._nodes, self._before, self._total)
        batches = (list(retyped(rows.columns, self._columns, batch)) for batch in rows.batches())
        frame = ArrowStream(
            self._columns, chain.from_iterable(map(in_bounded_parts, batches))
        ).to_pandas()
        frame.index += self._before
        return frame


def dask_frame(
    columns: list[TableColumn],
    shares: RowShares | None,
    whole: Callable[[], Any],
    count: int | None,
) -> Any:
    """`whole` gives the only partition of a table that cannot be read in parts."""
    dask, frames = (
        formats.extra("dask", "dask,pandas"),
        formats.extra("dask.dataframe", "dask,pandas"),
    )
    empty, divisions, readers = ArrowStream(columns).to_pandas(), None, [whole]
    if shares is not None and (total := len(shares.nodes)):
        wanted = max(job_count(), -(-total // _ROWS_PER_PARTITION)) if count is None else count
        parts, layout = shares.nodes.partitions(min(wanted, total)), shares.layout(columns)
        starts = list(accumulate(map(len, parts[:-1]), initial=0))
        readers = [
            _Partition(layout, columns, part, start, total)
            for part, start in zip(parts, starts, strict=True)
        ]
        divisions = (*starts, total - 1)
    tasks = [dask.delayed(reader, pure=False)() for reader in readers]
    # Dask would otherwise turn lists, dates and decimals into text.
    with dask.config.set({"dataframe.convert-string": False}):
        return frames.from_delayed(tasks, empty, divisions, verify_meta=False)
