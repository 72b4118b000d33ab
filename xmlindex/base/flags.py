"""The keyword arguments that several public functions share, each declared once.

A set of flags is a TypedDict, so that type checkers know them through `**flags: Unpack[...]`. Each
member's default is its annotation's metadata. `takes_flags` does the rest.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import Annotated, Any, TypedDict, TypeVar, cast

from xmlindex.base.budget import DEFAULT_MEMORY, job_count, memory_bytes
from xmlindex.errors import InputError

Path = str | os.PathLike[str]
Function = TypeVar("Function", bound=Callable[..., Any])


class WorkFlags(TypedDict, total=False):
    """The flags of every function that writes an index. docs/commands.md explains them."""

    memory: Annotated[int | str, DEFAULT_MEMORY]
    jobs: Annotated[int | None, None]
    tmp: Annotated[Path | None, None]
    force: Annotated[bool, False]
    quiet: Annotated[bool, False]


def check_work(flags: WorkFlags) -> None:
    """Refuse a bad value before any work is done."""
    memory_bytes(flags["memory"])
    job_count(flags["jobs"])
    if flags["tmp"] is not None and not os.path.isdir(flags["tmp"]):
        raise InputError("--tmp takes a folder", file=os.fspath(flags["tmp"]))


def defaults_of(kind: type) -> dict[str, Any]:
    return {name: hint.__metadata__[0] for name, hint in kind.__annotations__.items()}


def flags_of(kind: type, flags: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `flags` that belong to the set `kind`."""
    return {name: value for name, value in flags.items() if name in kind.__annotations__}


def takes_flags(kind: type) -> Callable[[Function], Function]:
    """Decorate a function whose last parameter is `**flags: Unpack[kind]`.

    It then behaves as if it listed the flags as keywords: it gets every one, an unknown one is a
    TypeError, and `help()` and `inspect.signature` show them.
    """
    defaults = defaults_of(kind)

    def decorate(function: Function) -> Function:
        code = function.__code__
        positional = code.co_varnames[: code.co_argcount]
        keywords = (function.__kwdefaults__ or {}) | defaults
        shown = [*positional, "*", *(f"{name}={value!r}" for name, value in keywords.items())]
        # Setting `__signature__` would import `inspect`, which slows the start of every command.
        vars(function)["__text_signature__"] = f"({', '.join(shown)})"

        @wraps(function)
        def call(*arguments: Any, **given: Any) -> Any:
            for name in given:
                if name not in keywords and name not in positional:
                    message = f"{function.__name__}() got an unexpected keyword argument {name!r}"
                    raise TypeError(message)
            return function(*arguments, **defaults | given)

        return cast("Function", call)

    return decorate


def listed(given: Any) -> list[Any]:
    """An argument that takes one thing or several, as a list."""
    if given is None:
        return []
    # Files and lxml's elements can be iterated over too, but are one thing.
    single = isinstance(given, str | bytes) or hasattr(given, "read") or hasattr(given, "tag")
    return [given] if single or not isinstance(given, Iterable) else list(given)
