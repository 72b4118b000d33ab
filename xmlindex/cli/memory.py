"""Recognise that memory has run out. Under `ulimit -v`, libraries say so in many ways."""

import errno
import sys

from xmlindex.base import platform
from xmlindex.errors import XMLIndexError

# numpy's libraries map this much as they load, and end the process if they cannot.
_NUMPY_ROOM = 100 << 20
_SIGNS = (
    "failed to map segment",
    "cannot allocate memory",
    "allocation error",
    "memory allocation failed",
    "bad_alloc",
    "can't start new thread",
    "can't allocate lock",
)


class _NumpyGuard:
    """An import hook that finds nothing, but raises MemoryError if numpy has no room to load."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name == "numpy":
            import mmap

            try:
                mmap.mmap(-1, _NUMPY_ROOM).close()
            except OSError:
                raise MemoryError from None


def guard_numpy() -> None:
    if platform.has_address_limit() and _NumpyGuard not in sys.meta_path:
        sys.meta_path.insert(0, _NumpyGuard)


def has_run_out(error: BaseException | None) -> bool:
    """Whether a lack of memory is the error, or led to it."""
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        # Our own messages may quote the user's text.
        is_foreign = not isinstance(error, XMLIndexError | OSError)
        if is_foreign and any(sign in str(error).lower() for sign in _SIGNS):
            return True
        error = error.__cause__ or error.__context__
    return False
