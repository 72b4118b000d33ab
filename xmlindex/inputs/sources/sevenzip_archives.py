"""The members of a 7z archive, unpacked as a stream. Only what is read is unpacked."""

import re
import struct
import zlib
from collections.abc import Iterator

from xmlindex.errors import InputError
from xmlindex.inputs.sources.archives import (
    Member,
    Modules,
    Opened,
    SeekableInput,
    UnpackingLimits,
    checked,
    is_dense,
    is_module,
    plain_name,
    stem_of,
)
from xmlindex.inputs.sources.compressed import decompressors
from xmlindex.inputs.sources.compressed.decompressors import UNPACK_ELSEWHERE
from xmlindex.inputs.sources.compressed.members import inflate_members
from xmlindex.inputs.sources.failures import truncated
from xmlindex.inputs.sources.sevenzip_header import (
    DATA_START,
    Folder,
    FolderCoder,
    StoredFile,
    damaged_header,
    parse_header,
)
from xmlindex.inputs.sources.streams import ChunkCursor, Chunks, inflate

_COPY, _DELTA, _LZMA2, _LZMA, _PPMD = b"\0", b"\3", b"\x21", b"\3\1\1", b"\3\4\1"
_BZIP2, _AES, _BCJ2 = b"\4\2\2", b"\6\xf1\7\1", b"\3\3\1\x1b"
_SINGLE_STREAM = {b"\4\1\x08": decompressors.deflate, b"\4\1\x09": decompressors.deflate64}
_MANY_STREAMS = {_BZIP2: decompressors.bzip2, b"\4\xf7\x11\1": decompressors.zstd}
# The filters for machine code and for samples, with their ids in the `lzma` module.
_FILTERS = {
    _DELTA: 3,
    b"\3\3\1\3": 4,
    b"\3\3\2\5": 5,
    b"\3\3\4\1": 6,
    b"\3\3\5\1": 7,
    b"\3\3\7\1": 8,
    b"\3\3\x08\5": 9,
}
# Wikipedia's history, whose revisions repeat each other, is packed by a few hundred.
_BOMB_RATIO = 2000
_STORED_CHUNK = 1 << 16
_STOPS_SHORT = "the 7z archive has no directory at its end; if it is split, join the parts"


def open_7z(path: str, source: SeekableInput, limits: UnpackingLimits, salvage: bool) -> Opened:
    """A 7z's DTD files and members. With `salvage`, it needs no directory."""
    start = source.read(0, DATA_START)
    crc, offset, size, header_crc = struct.unpack("<8xIQQI", start.ljust(DATA_START, b"\0"))
    is_unfinished = not any(start[8:])  # 7-Zip writes this part last
    if len(start) == DATA_START and not is_unfinished and zlib.crc32(start[12:]) != crc:
        raise damaged_header()
    header = None
    if len(start) == DATA_START and not is_unfinished and DATA_START + offset + size <= source.size:
        limits.afford("directory", 2 * size)
        header = source.read(DATA_START + offset, size)
    if header is None or zlib.crc32(header) != header_crc:
        if not source.drop_last_zeros() and header is not None:
            raise damaged_header()
        if not salvage:
            raise truncated(_STOPS_SHORT)
        content = _first_stream(source, limits)
        return Modules(None).archive(path), iter([Member(stem_of(path), content, True, True)])

    def unpack(folder: Folder) -> bytes:
        chunks = _unpacked(folder, source, limits)
        return b"".join(checked(chunks, "7z", folder.unpacked, folder.crc))

    folders, files = parse_header(header, limits, unpack)
    files = [
        file._replace(name=plain_name(file.name.replace("\\", "/") or stem_of(path)))
        for file in files
    ]
    wanted = [file for file in files if is_module(file.name, file.size)]
    modules = Modules(lambda: _FolderReader(folders, source, limits).members(wanted))
    members = _FolderReader(folders, source, limits).members(files)
    # Wikipedia packs from a pipe, so a dump's one file is named like `history1.xml-p1p812`.
    if len(files) == 1 and re.search(r"(?i)\.xml|(^|/)[^./]*$", files[0].name):
        members = (member._replace(is_content=True) for member in members)
    return modules.archive(path), members


class _FolderReader:
    """Reads files in their stored order, so that each folder is unpacked at most once."""

    def __init__(self, folders: list[Folder], source: SeekableInput, limits: UnpackingLimits):
        self._folders, self._source, self._limits = folders, source, limits
        self._bomb_bytes = sum(folder.unpacked for folder in folders if _is_suspect(folder))
        self._open = -1
        self._cursor = ChunkCursor(iter(()))

    def members(self, files: list[StoredFile]) -> Iterator[Member]:
        for file in files:
            if file.folder is None or file.is_link:
                yield Member(file.name, None if file.is_link else iter(()))
            else:
                folder = self._folders[file.folder]
                content = checked(self._content(file, file.folder), "7z", file.size, file.crc)
                yield Member(file.name, content, is_dense(folder.packed, folder.unpacked))

    def _content(self, file: StoredFile, number: int) -> Chunks:
        folder = self._folders[number]
        if _is_suspect(folder):
            self._limits.refuse_bomb(self._bomb_bytes, _BOMB_RATIO)
        if number != self._open:
            self._cursor = ChunkCursor(_unpacked(folder, self._source, self._limits))
            self._open = number
        self._cursor.skip_to(file.start)
        yield from self._cursor.take(file.size)


def _is_suspect(folder: Folder) -> bool:
    return max(coder.unpacked for coder in folder.coders) > _BOMB_RATIO * folder.packed


def _unpacked(folder: Folder, source: SeekableInput, limits: UnpackingLimits) -> Chunks:
    methods = [coder.method for coder in folder.coders]
    if _AES in methods or _BCJ2 in methods:
        cause = "it is encrypted" if _AES in methods else "it uses the method BCJ2"
        raise InputError(f"cannot unpack it: {cause}", hint=UNPACK_ELSEWHERE)
    limits.afford("dictionary", sum(map(_dictionary_size, folder.coders)))
    chunks = source.chunks(folder.start, folder.packed, limits.chunk_bytes)
    for coder in folder.coders:
        chunks = _decoded(coder, chunks, limits.chunk_bytes)
    yield from chunks


def _lzma_filter(coder: FolderCoder) -> dict[str, int]:
    make = decompressors.lzma1_filter if coder.method == _LZMA else decompressors.lzma2_filter
    return make(coder.properties, coder.unpacked)


def _dictionary_size(coder: FolderCoder) -> int:
    if coder.method == _PPMD:
        return int.from_bytes(coder.properties[1:5], "little")
    return _lzma_filter(coder)["dict_size"] if coder.method in (_LZMA, _LZMA2) else 0


def _decoded(coder: FolderCoder, chunks: Chunks, size: int) -> Chunks:
    method = coder.method
    if method == _COPY:
        return chunks
    if method in _MANY_STREAMS:
        return inflate_members(chunks, _MANY_STREAMS[method], size)
    if method in _SINGLE_STREAM:
        compression = _SINGLE_STREAM[method]()
    elif method in (_LZMA, _LZMA2):
        compression = decompressors.raw_lzma(_lzma_filter(coder))
    elif method == _PPMD:
        compression = decompressors.ppmd(
            int.from_bytes(coder.properties[:1]), _dictionary_size(coder)
        )
    elif method in _FILTERS:
        settings = {"dist": int.from_bytes(coder.properties[:1]) + 1} if method == _DELTA else {}
        stored = decompressors.lzma2_filter(b"\x10", _STORED_CHUNK)
        compression = decompressors.raw_lzma({"id": _FILTERS[method], **settings}, stored)
        chunks = _as_lzma2(chunks)
    else:
        message = f"cannot unpack it: it uses the method {method.hex().upper()}"
        raise InputError(message, hint=UNPACK_ELSEWHERE)
    return inflate(chunks, compression, size, total=coder.unpacked)


def _as_lzma2(chunks: Chunks) -> Chunks:
    """The data as uncompressed LZMA2, since `lzma` applies a filter only together with that."""
    for chunk in chunks:
        for start in range(0, len(chunk), _STORED_CHUNK):
            piece = chunk[start : start + _STORED_CHUNK]
            yield b"\1" + (len(piece) - 1).to_bytes(2) + piece
    yield b"\0"


def _first_stream(source: SeekableInput, limits: UnpackingLimits) -> Chunks:
    """The first folder of an archive that was cut off. Its first bytes show the usual methods."""
    head, dictionary = source.read(DATA_START, 3), limits.memory // 2
    packed = source.chunks(DATA_START, source.size, limits.chunk_bytes)
    if head == b"BZh":
        compression = decompressors.bzip2()
    elif head[:1] == b"\0":
        usual = decompressors.lzma1_filter(b"\x5d\0\0\0\x40", dictionary)
        compression = decompressors.raw_lzma(usual)
    elif head[:1] == b"\1" or head[:1] >= b"\xe0":
        compression = decompressors.raw_lzma(decompressors.lzma2_filter(b"\x24", dictionary))
    else:
        raise truncated(_STOPS_SHORT)
    unpacked = 0
    for chunk in inflate(packed, compression, limits.chunk_bytes):
        unpacked += len(chunk)
        if unpacked > _BOMB_RATIO * source.size:
            limits.refuse_bomb(unpacked, _BOMB_RATIO)
        yield chunk
    raise truncated(_STOPS_SHORT)
