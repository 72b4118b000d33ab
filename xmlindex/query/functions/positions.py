"""Inserting and removing items at a position."""

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.query.functions.library import vector
from xmlindex.query.source import LAST
from xmlindex.query.values.conversions import as_doubles
from xmlindex.query.values.lazy import concatenated
from xmlindex.query.values.rows import Value

ANY = "item()*"
_START, _END = np.zeros(1, np.int64), np.array([LAST])


def _places(positions: Value) -> Ints:
    """Counted from 0. Every place before the first is -1."""
    return (as_doubles(positions.items()) - 1).clip(-1, LAST >> 1).astype(np.int64)


@vector("fn:insert-before", ANY, "xs:integer", ANY, gives=ANY)
def insert_before(value: Value, position: Value, inserted: Value) -> Value:
    places = _places(position)
    return concatenated([value.between(_START, places), inserted, value.between(places, _END)])


@vector("fn:remove", ANY, "xs:integer", gives=ANY, passes_items=True)
def remove(value: Value, position: Value) -> Value:
    places = _places(position)
    return concatenated([value.between(_START, places), value.between(places + 1, _END)])
