"""The files in an index's folder, and how a finished draft replaces them.

A build writes a draft data file, and commits by renaming it to `data.mdb`. LMDB's lock file belongs
to one data file, so the draft's lock file is renamed next. Between the two renames, or after a
crash there, the folder is *half replaced*: readers then avoid the lock file, and the next writer
does the second rename.

Windows renames nothing over an open file. There the draft becomes the next *generation* instead:
`data-1.mdb`, `data-2.mdb` and so on. The highest is the index, and each has a lock file of its own.
"""

import os
from contextlib import suppress

from xmlindex.base.platform import rename, sync_folder
from xmlindex.errors import StoreError

DATA = "data.mdb"
READERS = "lock.mdb"
DRAFT = "draft.mdb"
LOCK_SUFFIX = "-lock"  # LMDB's, for the lock file of any data file but DATA
DRAFT_READERS = DRAFT + LOCK_SUFFIX
WRITER = "writer.lock"
# A new index is written in a folder with this after its name.
DRAFT_SUFFIX = ".xmlindex-draft"


class NotAnIndexError(StoreError):
    """A path does not exist, or holds something other than an index."""


def not_an_index(path: str) -> NotAnIndexError:
    problem = "is not an index" if os.path.exists(path) else "does not exist"
    return NotAnIndexError(f"{path} {problem}", hint="make an index with `xmlindex build`")


def data_name(folder: str) -> str:
    """The name of the index's data file."""
    generations = _generations(folder)
    return _named(max(generations)) if generations else DATA


def lock_file_of(name: str) -> str:
    return READERS if name == DATA else name + LOCK_SUFFIX


def _named(generation: int) -> str:
    return f"data-{generation}.mdb" if generation else DATA


def _generations(folder: str) -> list[int]:
    try:
        names = [name for name in os.listdir(folder) if name.startswith("data-")]
    except OSError:
        return []
    if not names:
        return []
    numbers = (name.removeprefix("data-").removesuffix(".mdb") for name in names)
    return [int(one) for one in numbers if one.isdecimal() and _named(int(one)) in names]


def is_vacant(folder: str) -> bool:
    """Whether this is a folder that is empty, apart from what an unfinished build leaves."""
    return os.path.isdir(folder) and set(os.listdir(folder)) <= {DRAFT, DRAFT_READERS, WRITER}


def is_half_replaced(folder: str) -> bool:
    return os.access(f"{folder}/{DRAFT_READERS}", os.F_OK) and not os.path.exists(
        f"{folder}/{DRAFT}"
    )


def start_draft(folder: str) -> None:
    """Create an empty draft. It must precede its lock file, or the folder seems half replaced."""
    os.close(os.open(f"{folder}/{DRAFT}", os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666))
    with suppress(FileNotFoundError):
        os.chmod(
            f"{folder}/{DRAFT}", os.stat(f"{folder}/{data_name(folder)}").st_mode & 0o777 | 0o600
        )


def install_draft(folder: str) -> str:
    """Make the draft the index, and return its new name."""
    generation = max(_generations(folder), default=0)
    if not generation and _replace_data(folder):
        return DATA
    remove(folder, DRAFT_READERS)
    rename(f"{folder}/{DRAFT}", f"{folder}/{_named(generation + 1)}")
    sync_folder(folder)
    _remove_old_generations(folder)
    return _named(generation + 1)


def _replace_data(folder: str) -> bool:
    os.chmod(f"{folder}/{DRAFT_READERS}", os.stat(f"{folder}/{DRAFT}").st_mode & 0o777)
    try:
        rename(f"{folder}/{DRAFT}", f"{folder}/{DATA}")
    except (FileExistsError, PermissionError):
        return False
    rename(f"{folder}/{DRAFT_READERS}", f"{folder}/{READERS}")
    sync_folder(folder)
    return True


def _remove_old_generations(folder: str) -> None:
    """Any that is still open may have to stay for the next writer."""
    for name in map(_named, sorted([0, *_generations(folder)])[:-1]):
        with suppress(OSError):
            remove(folder, name, lock_file_of(name))


def clear_up(folder: str) -> None:
    """Finish or undo an interrupted build. The caller holds the writer's lock."""
    if is_half_replaced(folder):
        rename(f"{folder}/{DRAFT_READERS}", f"{folder}/{READERS}")
    remove(folder, DRAFT_READERS, DRAFT)
    _remove_old_generations(folder)


def remove(folder: str, *names: str) -> None:
    for name in names:
        with suppress(FileNotFoundError):
            os.unlink(f"{folder}/{name}")
