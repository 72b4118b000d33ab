"""LMDB's and the system's errors, in words that say what to do."""

import errno
import os

import lmdb

from xmlindex.errors import StoreError, damaged


def unreadable(shown: str, error: Exception) -> StoreError:
    """The error to show for a failed read."""
    if isinstance(error, StoreError):
        return error
    if isinstance(error, lmdb.MemoryError):
        return _no_address_space(shown)
    if is_open_already(error):
        return _open_already(shown)
    if getattr(error, "code", 0) > 0 and not isinstance(error, lmdb.InvalidParameterError):
        return StoreError(f"cannot read {shown}: {os.strerror(error.code)}")  # type: ignore[attr-defined]
    return damaged(f"LMDB cannot read it ({error})")


def unwritable(shown: str, error: Exception) -> StoreError:
    """The error to show for a failed write, from an OSError or an LMDB error."""
    code = getattr(error, "errno", None) or getattr(error, "code", 0)
    if code == errno.ENOMEM:
        return _no_address_space(shown)
    if is_open_already(error):
        return _open_already(shown)
    if code == errno.EAGAIN:
        return StoreError(
            f"cannot write {shown}: a process in another container has it open under the same id",
            hint="mount it read-only there",
        )
    if code <= 0:
        return damaged(f"LMDB cannot write it ({error})")
    # LMDB reports a short write as EIO.
    is_full = code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
    return StoreError(
        f"cannot write {shown}: {getattr(error, 'strerror', None) or os.strerror(code)}",
        hint="the disk may be full: make room and try again" if is_full else None,
    )


class ReplacedError(StoreError):
    """Another program has put a different data file in the place of an open one."""


def replaced(shown: str) -> StoreError:
    return ReplacedError(
        f"the data file of {shown} was replaced or overwritten while the index was open",
        hint="close it in every program, and open it again; to swap an index, rename its folder",
    )


def is_open_already(error: Exception) -> bool:
    return isinstance(error, lmdb.Error) and "already open in this process" in str(error)


def _open_already(shown: str) -> StoreError:
    return StoreError(
        f"{shown} is already open in this process through the lmdb module",
        hint="close that environment first: LMDB allows one for each file in a process",
    )


def _no_address_space(shown: str) -> StoreError:
    return StoreError(
        f"out of memory: {shown} does not fit in this process's address space",
        hint="raise `ulimit -v`",
    )
