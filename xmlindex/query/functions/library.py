"""The table of built-in functions, and the two ways to declare one.

A *vector* function takes and returns a `Value`, so it sees a whole batch at once. A *scalar* one is
called for each row with Python objects: an item or None for a parameter of at most one item, and
a list for any other. It returns the same forms. Either way the arguments have been converted to
the declared types. Each function's name must also be listed in modules.py.

    @scalar("fn:reverse-string", "xs:string?", gives="xs:string")
    def reverse_string(text: str | None) -> str:
        return (text or "")[::-1]
"""

from collections.abc import Callable
from functools import lru_cache
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.base.threads import check_wanted
from xmlindex.query.functions.modules import modules_of
from xmlindex.query.groups import require_text_room
from xmlindex.query.items.names import PREDECLARED
from xmlindex.query.values.columns import Objects, Texts, of_lists
from xmlindex.query.values.rows import Flat, Items, Repeated, Value

F = TypeVar("F", bound=Callable[..., Any])

_PREFIXES = {PREDECLARED[prefix]: prefix for prefix in ("fn", "math", "map", "array")}


class Function(NamedTuple):
    name: str  # with a prefix of PREDECLARED
    parameters: tuple[str, ...]  # sequence types
    gives: str
    run: Callable[..., Value]
    optional: int = 0  # how many of the last parameters a call may leave out
    # What stands in for one more that is left out: ".", or "string(.)".
    focus: str | None = None
    context: bool = False  # whether `run` takes a Caller before the arguments
    # Whether a version with one more parameter takes a collation, to be used in place of this one
    # where the default collation is not the code points'.
    collated: bool = False
    # Whether each call may give new nodes, or has an effect, so that no result can be reused.
    creates: bool = False
    # Whether it gives only items of its first argument, and so has their type.
    passes_items: bool = False
    # The place of the argument that is a function whose results it gives, which may be new nodes.
    calls: int | None = None


_functions: dict[str, list[Function]] = {}


@lru_cache(1024)
def find(uri: str, local: str, arity: int) -> Function | None:
    """The function of this name that a call with `arity` arguments means."""
    name = f"{_PREFIXES.get(uri)}:{local}"
    for module in modules_of(name.removeprefix("fn:")):
        import_module(f"{__package__}.{module}")
        for function in _functions[name]:
            if arity in arities(function):
                return function
    return None


def arities(function: Function) -> range:
    most = len(function.parameters)
    fewest = most - function.optional - (function.focus is not None)
    return range(fewest, 1 << 62 if function.name == "fn:concat" else most + 1)


def vector(name: str, *parameters: str, gives: str, **options: Any) -> Callable[[F], F]:
    """Declare a function on batches. The options are the fields of `Function`."""

    def declare(run: F) -> F:
        _functions.setdefault(name, []).append(Function(name, parameters, gives, run, **options))
        return run

    return declare


def scalar(name: str, *parameters: str, gives: str, **options: Any) -> Callable[[F], F]:
    """Declare a function on the arguments of one row."""

    def declare(function: F) -> F:
        run = for_each_row(
            function,
            [_is_single(type) for type in parameters],
            _is_single(gives),
            options.get("context", False),
            options.get("creates", False),
        )
        vector(name, *parameters, gives=gives, **options)(run)
        return function

    return declare


def _is_single(type: str) -> bool:
    return not type.endswith(("*", "+")) or (type.startswith("function(") and " as " in type)


def for_each_row(
    function: Callable[..., Any],
    single_arguments: list[bool],
    single_result: bool,
    context: bool = False,
    creates: bool = False,
) -> Callable[..., Value]:
    """A scalar function as a vector one. A value that repeats in a batch is passed once."""

    def run(*given: Any) -> Value:
        caller, values = given[:context], list(given[context:])
        varying = [place for place, value in enumerate(values) if len(value) > 1]
        places = None
        if len(varying) == 1 and not creates:
            values[varying[0]], places = distinct_rows(values[varying[0]])
        count = caller[0].rows if creates and context else max(map(len, values), default=1)
        columns = [
            _arguments(value, is_single) * (count // len(value))
            for value, is_single in zip(values, single_arguments, strict=False)
        ]
        results = []
        for arguments in zip(*columns, strict=True) if columns else [()] * count:
            check_wanted()
            results.append(function(*caller, *arguments))
        result: Value
        if not single_result:
            result = of_lists([list(items) for items in results])
        elif any(item is None for item in results):
            result = of_lists([[] if item is None else [item] for item in results])
        else:
            result = Objects(results) if places is None else Objects(results).typed()
        return result if places is None else result.at(places)

    return run


def distinct_rows(value: Value) -> tuple[Value, Ints | None]:
    """The distinct rows and each row's place among them, where those are cheap to find."""
    if isinstance(value, Repeated):
        return value.compacted
    if not isinstance(value, Items | Flat) or value.sizes.max() > 1:
        return value, None
    items = value.items()
    if isinstance(items, Texts):
        strings, places = items.strings.distinct()
        require_text_room(int(strings.sizes.sum()), len(value))
        items = Texts(strings, items.type)
    elif (codes := items.identities()) is not None:
        _, examples, places = np.unique(codes, return_index=True, return_inverse=True)
        items = items[examples]
    else:
        return value, None
    if isinstance(value, Items):
        return items, places
    # The empty rows share a last one.
    every = np.full(len(value), len(items))
    every[value.exist()] = places
    return Flat(np.append(items.sizes, 0), items), every


def _arguments(value: Value, is_single: bool) -> list[Any]:
    if isinstance(value, Repeated):
        base, places = value.compacted
        return list(map(_arguments(base, is_single).__getitem__, places.tolist()))
    rows = value.lists()
    return [row[0] if row else None for row in rows] if is_single else rows
