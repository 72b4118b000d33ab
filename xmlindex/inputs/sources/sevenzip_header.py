"""The directory of a 7z archive, which 7-Zip calls its header.

Files are concatenated into *folders*, or solid blocks. Each is packed by a chain of coders.
"""

import io
from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

from xmlindex.inputs.sources.archives import UnpackingLimits
from xmlindex.inputs.sources.failures import DamagedError

DATA_START = 32
_END, _HEADER, _ARCHIVE_PROPERTIES, _MAIN_STREAMS, _FILES = 0, 1, 2, 4, 5
_PACK_INFO, _UNPACK_INFO, _SUBSTREAMS, _SIZES, _CRCS, _FOLDERS = 6, 7, 8, 9, 10, 11
_CODER_SIZES, _STREAM_COUNTS, _EMPTY_STREAMS, _EMPTY_FILES = 12, 13, 14, 15
_NAMES, _ATTRIBUTES, _ENCODED_HEADER = 17, 21, 23
_MOST_CODERS = 16
_BYTES_PER_ITEM = 256  # of our own lists


class FolderCoder(NamedTuple):
    method: bytes
    properties: bytes
    unpacked: int


class Folder(NamedTuple):
    coders: list[
        FolderCoder
    ]  # in the order of unpacking; with BCJ2, which has many inputs, in any order
    start: int
    packed: int
    unpacked: int
    crc: int | None


class StoredFile(NamedTuple):
    name: str
    folder: int | None  # None if it is empty
    start: int  # in the unpacked folder
    size: int
    crc: int | None
    is_link: bool


class _Wiring(NamedTuple):
    """A folder's coders, before their sizes are known."""

    coders: list[tuple[bytes, bytes]]
    order: list[int]  # the last gives the folder's content
    packed_streams: int


def damaged_header() -> DamagedError:
    return DamagedError("the 7z archive is damaged: its directory cannot be read")


def parse_header(
    data: bytes, limits: UnpackingLimits, unpack: Callable[[Folder], bytes]
) -> tuple[list[Folder], list[StoredFile]]:
    """An archive's folders, and its files in order. `unpack` reads a header that is compressed."""
    if data[:1] == bytes([_ENCODED_HEADER]):
        folders, _ = _HeaderParser(data[1:], limits).streams()
        if len(folders) != 1:
            raise damaged_header()
        limits.afford("directory", 2 * folders[0].unpacked)
        data = unpack(folders[0])
    return _HeaderParser(data, limits).header() if data else ([], [])


class _HeaderParser:
    def __init__(self, data: bytes, limits: UnpackingLimits) -> None:
        self._data = io.BytesIO(data)
        self._size = len(data)
        self._limits = limits

    def _bytes(self, size: int) -> bytes:
        if size > self._size - self._data.tell():
            raise damaged_header()
        return self._data.read(size)

    def _byte(self) -> int:
        return self._bytes(1)[0]

    def _uint32(self) -> int:
        return int.from_bytes(self._bytes(4), "little")

    def _number(self) -> int:
        """Each leading 1 of the first byte adds a low byte. Its other bits are the highest."""
        first = self._byte()
        more = 8 - (first ^ 0xFF).bit_length()
        return int.from_bytes(self._bytes(more), "little") | (first & 0x7F >> more) << 8 * more

    def _count(self) -> int:
        return self._affordable(self._number())

    def _affordable(self, count: int) -> int:
        self._limits.afford("directory", count * _BYTES_PER_ITEM)
        return count

    def _expect(self, byte: int) -> None:
        if self._byte() != byte:
            raise damaged_header()

    def _accept(self, byte: int) -> bool:
        if self._byte() == byte:
            return True
        self._data.seek(-1, io.SEEK_CUR)
        return False

    def _bits(self, count: int) -> list[bool]:
        data = self._bytes((count + 7) // 8)
        return [bool(data[bit >> 3] & 0x80 >> (bit & 7)) for bit in range(count)]

    def _defined(self, count: int) -> list[bool]:
        return [True] * count if self._byte() else self._bits(count)

    def _crcs(self, count: int) -> list[int | None]:
        if not self._accept(_CRCS):
            return [None] * count
        return [self._uint32() if has_one else None for has_one in self._defined(count)]

    def header(self) -> tuple[list[Folder], list[StoredFile]]:
        self._expect(_HEADER)
        if self._accept(_ARCHIVE_PROPERTIES):
            while self._byte() != _END:
                self._bytes(self._number())
        folders, streams = self.streams() if self._accept(_MAIN_STREAMS) else ([], [])
        return folders, self._files(streams) if self._accept(_FILES) else []

    def streams(self) -> tuple[list[Folder], list[StoredFile]]:
        """The folders, and their files, as yet without names."""
        starts = [DATA_START]
        if self._accept(_PACK_INFO):
            first, count = DATA_START + self._number(), self._count()
            self._expect(_SIZES)
            starts = list(accumulate((self._number() for _ in range(count)), initial=first))
            self._crcs(count)
            self._expect(_END)
        folders = self._folders(starts) if self._accept(_UNPACK_INFO) else []
        if self._accept(_SUBSTREAMS):
            files = self._substreams(folders)
        else:
            files = [StoredFile("", n, 0, f.unpacked, f.crc, False) for n, f in enumerate(folders)]
        self._expect(_END)
        return folders, files

    def _folders(self, starts: list[int]) -> list[Folder]:
        self._expect(_FOLDERS)
        count = self._count()
        self._expect(0)  # they are not stored elsewhere
        wirings = [self._wiring() for _ in range(count)]
        self._expect(_CODER_SIZES)
        coders = [
            [FolderCoder(*one, self._number()) for one in wiring.coders] for wiring in wirings
        ]
        folders, first = [], 0
        for wiring, own, crc in zip(wirings, coders, self._crcs(count), strict=True):
            stop = first + wiring.packed_streams
            if stop >= len(starts):
                raise damaged_header()
            chain = [own[number] for number in wiring.order]
            packed = starts[stop] - starts[first]
            folders.append(Folder(chain, starts[first], packed, chain[-1].unpacked, crc))
            first = stop
        self._expect(_END)
        return folders

    def _wiring(self) -> _Wiring:
        count = self._number()
        if not 0 < count <= _MOST_CODERS:
            raise damaged_header()
        coders, readers = [], []  # the coder that reads each input
        for number in range(count):
            flags = self._byte()
            method = self._bytes(flags & 15)
            inputs, outputs = (self._number(), self._number()) if flags & 16 else (1, 1)
            if outputs != 1 or not 0 < inputs <= _MOST_CODERS:
                raise damaged_header()
            readers += [number] * inputs
            coders.append((method, self._bytes(self._number()) if flags & 32 else b""))
        pairs = [(self._number(), self._number()) for _ in range(count - 1)]
        if any(taken >= len(readers) for taken, _ in pairs):
            raise damaged_header()
        packed_streams = len(readers) - len(pairs)
        for _ in range(packed_streams if packed_streams > 1 else 0):
            self._number()
        feeds = {given: readers[taken] for taken, given in pairs}
        order = [number for number in range(count) if number not in feeds][:1]
        for reader in order:
            order += [given for given in feeds if feeds[given] == reader]
        if sorted(order) != list(range(count)):
            raise damaged_header()
        return _Wiring(coders, order[::-1], packed_streams)

    def _substreams(self, folders: list[Folder]) -> list[StoredFile]:
        has_counts = self._accept(_STREAM_COUNTS)
        counts = [self._number() if has_counts else 1 for _ in folders]
        self._affordable(sum(counts))
        has_sizes = self._accept(_SIZES)
        files = []
        for number, (folder, count) in enumerate(zip(folders, counts, strict=True)):
            start = 0
            for left in reversed(range(count)):
                size = self._number() if left and has_sizes else folder.unpacked - start
                if start + size > folder.unpacked or (left and not has_sizes):
                    raise damaged_header()
                crc = folder.crc if count == 1 else None
                files.append(StoredFile("", number, start, size, crc, False))
                start += size
        crcs = iter(self._crcs(sum(file.crc is None for file in files)))
        self._expect(_END)
        return [file._replace(crc=next(crcs)) if file.crc is None else file for file in files]

    def _files(self, streams: list[StoredFile]) -> list[StoredFile]:
        count, properties = self._count(), {}
        while (kind := self._number()) != _END:
            properties[kind] = self._bytes(self._number())
            if len(properties) > 256:
                raise damaged_header()

        def flags(kind: int, count: int) -> list[bool]:
            data = properties.get(kind, bytes(count))
            return _HeaderParser(data, self._limits)._bits(count)

        lack_data = flags(_EMPTY_STREAMS, count)
        are_files = iter(flags(_EMPTY_FILES, sum(lack_data)))
        try:
            names = properties.get(_NAMES, b"")[1:].decode("utf-16-le", "surrogatepass")
        except UnicodeError:
            raise damaged_header() from None
        named = names.split("\0", count)[:-1] or [""] * count
        if len(named) != count or count - sum(lack_data) != len(streams):
            raise damaged_header()
        links = self._links(properties.get(_ATTRIBUTES), count)
        files, with_data = [], iter(streams)
        for name, lacks_data, is_link in zip(named, lack_data, links, strict=True):
            if not lacks_data:
                files.append(next(with_data)._replace(name=name, is_link=is_link))
            elif next(are_files):  # or else it is a directory
                files.append(StoredFile(name, None, 0, 0, None, is_link))
        return files

    def _links(self, attributes: bytes | None, count: int) -> list[bool]:
        if attributes is None:
            return [False] * count
        parser = _HeaderParser(attributes, self._limits)
        defined = parser._defined(count)
        parser._expect(0)
        # With this bit set, the high half is a Unix mode.
        return [has_one and parser._uint32() & 0xF0008000 == 0xA0008000 for has_one in defined]
