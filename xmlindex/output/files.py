"""Write a file atomically: a failure leaves the old file, or none."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from xmlindex.errors import InputError


@contextmanager
def whole_file(path: str | os.PathLike[str], force: bool) -> Iterator[BinaryIO]:
    """Open a temporary file beside `path`, and rename it to `path` if the block succeeds.

    An existing file is replaced only with `force`. A pipe or a device is written directly.
    """
    name = os.fspath(path)
    if not os.path.basename(name):
        raise InputError(f"{name!r} is not the name of a file", hint="give one such as rows.csv")
    try:
        if os.path.exists(name) and not os.path.isfile(name):
            with open(name, "wb") as stream:  # a pipe or a device, which cannot be replaced
                yield stream
            return
        target = os.path.realpath(name)
        if os.path.exists(target) and not force:
            raise InputError(f"{name} exists", hint="add --force to replace it")
        temporary = os.path.join(os.path.dirname(target), f".xmlindex-{os.urandom(6).hex()}.tmp")
        try:
            with open(temporary, "xb") as stream:
                with suppress(FileNotFoundError):
                    os.chmod(temporary, os.stat(target).st_mode & 0o777)
                yield stream
            os.replace(temporary, target)
        finally:
            with suppress(OSError):
                os.unlink(temporary)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror or error}") from None
