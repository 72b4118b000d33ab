"""fn:sort and array:sort. The keys are worked out in one batch, and sorted as `order by` does."""

from functools import cmp_to_key
from itertools import pairwise
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, offsets_of
from xmlindex.base.threads import check_wanted
from xmlindex.errors import QueryError
from xmlindex.query.functions.composite.higher_order import arrays_of, members_of, results
from xmlindex.query.functions.context import Caller
from xmlindex.query.functions.equality import are_equal
from xmlindex.query.functions.library import vector
from xmlindex.query.functions.text.collations import CODE_POINTS, find_collation
from xmlindex.query.items.operators import compare
from xmlindex.query.values.columns import of_lists
from xmlindex.query.values.conversions import atomize
from xmlindex.query.values.keys import sort_columns
from xmlindex.query.values.rows import Value, flat

# Keys with more values than this are compared in Python.
_MOST_COLUMNS = 8
_KEY = "function({}) as xs:anyAtomicType*"


@vector(
    "fn:sort",
    *("item()*", "xs:string?", _KEY.format("item()")),
    gives="item()*",
    optional=2,
    context=True,
    passes_items=True,
)
def sort(caller: Caller, value: Value, *how: Value) -> Value:
    value = value.broadcast(max(map(len, (value, *how))))
    items = value.items()
    return flat(
        value.sizes, items[_order(caller, value.sizes, items, *how)] if len(items) else items
    )


@vector(
    "array:sort",
    *("array(*)", "xs:string?", _KEY.format("item()*")),
    gives="array(*)",
    optional=2,
    context=True,
)
def sort_members(caller: Caller, arrays: Value, *how: Value) -> Value:
    sizes, members = members_of(arrays.broadcast(max(map(len, (arrays, *how)))))
    order = _order(caller, sizes, of_lists(members), *how).tolist() if members else []
    return arrays_of(sizes, [members[place] for place in order])


def _order(
    caller: Caller,
    sizes: Ints,
    members: Value,
    uris: Value | None = None,
    functions: Value | None = None,
) -> Ints:
    """The order of the rows of `members`, in which each run of `sizes` rows is sorted."""
    owners = np.repeat(np.arange(len(sizes)), sizes)
    keys = atomize(members).settled() if functions is None else results(functions, owners, members)
    named = [[]] if uris is None else uris.lists()
    collations = [find_collation(caller.static, *uri) for uri in named]
    if set(collations) != {CODE_POINTS}:
        own = (collations[row % len(collations)] for row in owners.tolist())
        keys = of_lists(
            [list(map(c.collated, row)) for c, row in zip(own, keys.lists(), strict=True)]
        )
    if (longest := int(keys.sizes.max())) <= _MOST_COLUMNS:
        parts = [keys] if longest == 1 else [keys.between(*_one(n)) for n in range(longest)]
        try:
            columns = [array for part in parts[::-1] for array in sort_columns(part, False, False)]
        except QueryError:
            pass  # The values that have no order may never have to be compared.
        else:
            return np.lexsort([*columns, owners] if len(sizes) > 1 or not columns else columns)
    comparable = list(map(cmp_to_key(_compare_keys), keys.lists()))
    runs = (range(*bounds) for bounds in pairwise(offsets_of(sizes).tolist()))
    return np.array([row for run in runs for row in sorted(run, key=comparable.__getitem__)])


def _one(place: int) -> tuple[Ints, Ints]:
    return np.array([place]), np.array([place + 1])


def _compare_keys(left: list[Any], right: list[Any]) -> int:
    """Value by value. NaN comes first, and a key comes before the longer ones that it starts."""
    check_wanted()
    for first, second in zip(left, right, strict=False):
        if not are_equal(first, second):
            return -1 if compare("<", first, second) or first != first else 1
    return len(left) - len(right)
