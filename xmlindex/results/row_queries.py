"""`Node.xpath` for a batch of nodes: one evaluation, and each node's share of its value."""

from collections.abc import Callable
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, offsets_of
from xmlindex.output.python_values import python_items
from xmlindex.output.tables.row_queries import RowQueryRun
from xmlindex.query.compile.binder import Query
from xmlindex.query.groups import BatchTooLarge
from xmlindex.query.items import kinds
from xmlindex.query.session import Prepared, Session
from xmlindex.query.source import Source
from xmlindex.query.values.columns import Nodes, handles_of
from xmlindex.query.values.lazy import Selected
from xmlindex.query.values.rows import Value, one_row
from xmlindex.results.lookahead import MOST_BYTES, Answers, Neighbours
from xmlindex.results.running import plain_result, plain_values

_MOST_SHARED = 1024  # nodes in a set that is the same for all rows, for it to be listed
_ITEM_BYTES = 64


class RowQuery:
    """Gives each node of a batch what the plan `alone` would give for that node by itself.

    `as_set` makes a node set of some places in a batch, and `as_result` the result of any value.
    """

    def __init__(
        self,
        session: Session,
        source: Source[Any],
        alone: Query,
        for_rows: Prepared,
        as_set: Callable[[Neighbours], Callable[[int, int], Any]],
        as_result: Callable[[Value], Any],
    ) -> None:
        self._alone = alone
        self._as_set, self._as_result = as_set, as_result
        # All batches share one run, and so its join tables and the like.
        self._run = RowQueryRun(session, for_rows, source)

    def __call__(self, handles: Ints) -> Answers:
        type = self._alone.body.type
        if type.kinds & kinds.NODES and not type.only(kinds.NODES):
            raise BatchTooLarge  # an empty result would not show whether it is a set or a list
        value, source = self._run.evaluate(handles), self._run.source
        if isinstance(value, Selected):
            return self._shared(value)
        value = value.broadcast(len(handles))
        bounds = offsets_of(value.sizes).tolist()
        if 8 * bounds[-1] > MOST_BYTES:
            raise BatchTooLarge
        items = value.items().typed()
        if self._alone.body.ordered and (isinstance(items, Nodes) or not len(items)):
            found = np.ascontiguousarray(handles_of(items))
            as_set = self._as_set(Neighbours(items.source or source, found, True))
            return Answers(lambda row: as_set(bounds[row], bounds[row + 1]), found.nbytes)
        nbytes = items.nbytes + _ITEM_BYTES * len(items)
        if nbytes > MOST_BYTES:
            raise BatchTooLarge
        if not type.only(kinds.ATOMIC):
            return Answers(
                lambda row: self._as_result(one_row(items[bounds[row] : bounds[row + 1]])), nbytes
            )
        query = self._alone
        values = plain_values(query, python_items(items, lambda _: ()))
        if type.least == type.most == 1:
            return Answers(values.__getitem__, nbytes)
        return Answers(
            lambda row: plain_result(query, values[bounds[row] : bounds[row + 1]]), nbytes
        )

    def _shared(self, value: Selected) -> Answers:
        found = handles_of(value.first(_MOST_SHARED + 1).items())
        if len(found) > _MOST_SHARED:
            return Answers(lambda _: self._as_result(value), 0)
        as_set = self._as_set(Neighbours(value.source, np.ascontiguousarray(found), True))
        return Answers(lambda _: as_set(0, len(found)), found.nbytes)
