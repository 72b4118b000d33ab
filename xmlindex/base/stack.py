"""Recursion deeper than Python's limit, without changing that limit for the whole process.

The limit holds for each thread, so a call that finds its stack nearly full goes on in a new thread.
"""

import sys
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from xmlindex.base.threads import in_new_thread

P = ParamSpec("P")
T = TypeVar("T")

# The frames that callers may use between two calls of `with_room`.
_RESERVE = 400


def with_room(function: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T:
    """Call `function` on a stack that has room for a few hundred more frames."""
    try:
        sys._getframe(max(sys.getrecursionlimit() - _RESERVE, 50))
    except ValueError:
        pass
    else:
        return in_new_thread(lambda: function(*arguments, **keywords))
    return function(*arguments, **keywords)
