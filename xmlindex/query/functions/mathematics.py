"""The functions in the `math` namespace, which are those of IEEE 754."""

from collections.abc import Callable
from functools import partial

import numpy as np

from xmlindex.base.arrays import Floats
from xmlindex.query.functions.library import vector
from xmlindex.query.values.arithmetic import pairwise
from xmlindex.query.values.columns import Scalars
from xmlindex.query.values.conversions import as_doubles
from xmlindex.query.values.rows import Items, Value

NUMBER = "xs:double?"
_OF_ONE: dict[str, Callable[..., Floats]] = {
    "exp": np.exp,
    "exp10": partial(np.float_power, 10),
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}


def _on_columns(function: Callable[..., Floats], *columns: Items) -> Items:
    with np.errstate(all="ignore"):
        return Scalars(function(*map(as_doubles, columns)))


def _of_one(function: Callable[..., Floats], value: Value) -> Value:
    return value.mapped(partial(_on_columns, function))


def _of_two(function: Callable[..., Floats], left: Value, right: Value) -> Value:
    return pairwise(left, right, partial(_on_columns, function))


for _name, _function in _OF_ONE.items():
    vector(f"math:{_name}", NUMBER, gives=NUMBER)(partial(_of_one, _function))
# Unlike `power`, `float_power` never takes a square root for it, which differs at -0 and -INF.
vector("math:pow", NUMBER, "xs:numeric", gives=NUMBER)(partial(_of_two, np.float_power))
vector("math:atan2", "xs:double", "xs:double", gives="xs:double")(partial(_of_two, np.arctan2))
vector("math:pi", gives="xs:double")(lambda: Scalars(np.array([np.pi])))
