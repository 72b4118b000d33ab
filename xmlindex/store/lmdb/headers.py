"""Checks of a data file's header pages and size. LMDB trusts them, and can crash on damage."""

import os
import struct
from typing import NamedTuple

from xmlindex.base.platform import read_at
from xmlindex.errors import damaged
from xmlindex.store.lmdb import _btree, folders

_MAGIC = 0xBEEFC0DE
_PAGE_SIZES = frozenset(1 << bits for bits in range(12, 17))
_LAYOUT = struct.Struct("<16xI20xI36xQ40xQQQ")


class MetaPage(NamedTuple):
    """One of LMDB's first two pages, which describe its last two transactions."""

    magic: int
    page_size: int
    free_root: int
    root: int
    last_page: int
    transaction: int

    @classmethod
    def at(cls, descriptor: int, offset: int) -> "MetaPage":
        data = read_at(descriptor, _LAYOUT.size, offset)
        return cls._make(_LAYOUT.unpack(data.ljust(_LAYOUT.size, b"\0")))


def bytes_in_use(descriptor: int) -> int:
    first = MetaPage.at(descriptor, 0)
    second = MetaPage.at(descriptor, first.page_size)
    return (max(first.last_page, second.last_page) + 1) * first.page_size


def last_transaction(descriptor: int, page_size: int) -> int:
    start = _LAYOUT.size - 8
    first, second = read_at(descriptor, 8, start), read_at(descriptor, 8, page_size + start)
    return max(int.from_bytes(first, "little"), int.from_bytes(second, "little"))


def is_foreign(descriptor: int, folder: str) -> bool:
    """Whether the file seems to be another program's or LMDB version's, rather than damaged."""
    place = read_at(descriptor, 64, 0).find(_MAGIC.to_bytes(4, "little"))
    return place != 16 and (place >= 0 or not os.path.exists(f"{folder}/{folders.READERS}"))


def require_headers(descriptor: int) -> None:
    """Check both header pages. LMDB takes an empty file for a new one, and can divide by zero."""
    first = MetaPage.at(descriptor, 0)
    is_plausible = first.magic == _MAGIC and first.page_size in _PAGE_SIZES
    require_bytes(descriptor, 2 * first.page_size if is_plausible else _LAYOUT.size)
    second = MetaPage.at(descriptor, first.page_size)
    if not is_plausible or (second.magic, second.page_size) != (_MAGIC, first.page_size):
        raise damaged(f"the header of {folders.DATA} is wrong")
    require_bytes(descriptor, bytes_in_use(descriptor))


def require_bytes(descriptor: int, needed: int) -> None:
    """Check that the file is not cut off. Touching a mapped page past its end kills the process."""
    size = _btree.file_size(descriptor)
    if size < needed:
        raise damaged(f"{folders.DATA} is cut off after {size:,} bytes")


def require_tree(
    descriptor: int, page_size: int, transaction: int, free: bool = False
) -> _btree.RecordPlaces:
    """Check the tree of records, or of free pages."""
    both = MetaPage.at(descriptor, 0), MetaPage.at(descriptor, page_size)
    current = [header for header in both if header.transaction == transaction]
    places = None
    if len(current) == 1 or not transaction:
        root = current[0].free_root if free else current[0].root
        places = _btree.walk_tree(descriptor, page_size, root, current[0].last_page, not free)
    if places is None:
        raise damaged("a page of LMDB's tree is malformed")
    return places
