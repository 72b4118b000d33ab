"""The files in an index's folder, and how a finished draft replaces them.

A build writes a draft data file, and commits by renaming it to `data.mdb`. LMDB's lock file belongs
to one data file, so the draft's lock file is renamed next. Between the two renames, or after a
crash there, the folder is *half replaced*: readers then avoid the lock file, and the next writer
does the second rename.
"""

import os
from contextlib import suppress

from xmlindex.base.platform import sync_folder
from xmlindex.errors import StoreError

DATA = "data.mdb"
READERS = "lock.mdb"
DRAFT = "draft.mdb"
DRAFT_READERS = "draft.mdb-lock"
WRITER = "writer.lock"
# A new index is written in a folder with this after its name.
DRAFT_SUFFIX = ".xmlindex-draft"


class NotAnIndexError(StoreError):
    """A path does not exist, or holds something other than an index."""


def not_an_index(path: str) -> NotAnIndexError:
    problem = "is not an index" if os.path.exists(path) else "does not exist"
    return NotAnIndexError(f"{path} {problem}", hint="make an index with `xmlindex build`")


def is_vacant(folder: str) -> bool:
    """Whether this is a folder that is empty, apart from what an unfinished build leaves."""
    return os.path.isdir(folder) and set(os.listdir(folder)) <= {DRAFT, DRAFT_READERS, WRITER}


def is_half_replaced(folder: str) -> bool:
    return os.path.exists(f"{folder}/{DRAFT_READERS}") and not os.path.exists(f"{folder}/{DRAFT}")


def start_draft(folder: str) -> None:
    """Create an empty draft. It must precede its lock file, or the folder seems half replaced."""
    os.close(os.open(f"{folder}/{DRAFT}", os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666))
    with suppress(FileNotFoundError):
        os.chmod(f"{folder}/{DRAFT}", os.stat(f"{folder}/{DATA}").st_mode & 0o777 | 0o600)


def install_draft(folder: str) -> None:
    os.chmod(f"{folder}/{DRAFT_READERS}", os.stat(f"{folder}/{DRAFT}").st_mode & 0o777)
    os.rename(f"{folder}/{DRAFT}", f"{folder}/{DATA}")
    os.rename(f"{folder}/{DRAFT_READERS}", f"{folder}/{READERS}")
    sync_folder(folder)


def clear_up(folder: str) -> None:
    """Finish or undo an interrupted build. The caller holds the writer's lock."""
    if is_half_replaced(folder):
        os.rename(f"{folder}/{DRAFT_READERS}", f"{folder}/{READERS}")
    remove(folder, DRAFT_READERS, DRAFT)


def remove(folder: str, *names: str) -> None:
    for name in names:
        with suppress(FileNotFoundError):
            os.unlink(f"{folder}/{name}")
