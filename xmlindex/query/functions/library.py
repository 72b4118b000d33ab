"""The table of built-in functions, and the two ways to declare one.

A *vector* function takes and returns a `Value`, so it sees a whole batch at once. A *scalar* one is
called for each row with Python objects: an item or None for a parameter of at most one item, and
a list for any other. It returns the same forms. Either way the arguments have been converted to
the declared types.

    @scalar("fn:reverse-string", "xs:string?", gives="xs:string")
    def reverse_string(text: str | None) -> str:
        return (text or "")[::-1]
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

from xmlindex.base.threads import check_wanted
from xmlindex.query.groups import require_text_room
from xmlindex.query.items.names import PREDECLARED
from xmlindex.query.values.columns import Objects, Texts, of_lists
from xmlindex.query.values.rows import Repeated, Value

F = TypeVar("F", bound=Callable[..., Any])

# A module is imported only if those before it lack the function, so the commonest come first.
MODULES = ("sequences", "strings", "aggregates", "nodes", "numbers", "documents", "regex")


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


_functions: dict[tuple[str, str], list[Function]] = {}


def find(uri: str, local: str, arity: int) -> Function | None:
    """The function of this name that a call with `arity` arguments means."""
    for module in MODULES:
        import_module(f"{__package__}.{module}")
        for function in _functions.get((uri, local), ()):
            if arity in arities(function):
                return function
    return None


def arities(function: Function) -> range:
    most = len(function.parameters)
    fewest = most - function.optional - (function.focus is not None)
    return range(fewest, 1 << 62 if function.name == "fn:concat" else most + 1)


def all_functions() -> list[Function]:
    find("", "", 0)
    return [function for versions in _functions.values() for function in versions]


def vector(name: str, *parameters: str, gives: str, **options: Any) -> Callable[[F], F]:
    """Declare a function on batches. The options are the fields of `Function`."""

    def declare(run: F) -> F:
        prefix, local = name.split(":")
        function = Function(name, parameters, gives, run, **options)
        _functions.setdefault((PREDECLARED[prefix], local), []).append(function)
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
    """A scalar function as a vector one. A string that repeats in a batch is passed once."""

    def run(*given: Any) -> Value:
        caller, values = given[:context], list(given[context:])
        varying = [place for place, value in enumerate(values) if len(value) > 1]
        places = None
        if len(varying) == 1 and not creates and isinstance(texts := values[varying[0]], Texts):
            strings, places = texts.strings.distinct()
            require_text_room(int(strings.sizes.sum()), len(texts))
            values[varying[0]] = Texts(strings, texts.type)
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


def _arguments(value: Value, is_single: bool) -> list[Any]:
    if isinstance(value, Repeated):
        base, places = value.compacted
        return list(map(_arguments(base, is_single).__getitem__, places.tolist()))
    rows = value.lists()
    return [row[0] if row else None for row in rows] if is_single else rows
