"""The members of a zip archive.

`zipfile` reads only the directory: it lacks Deflate64, and bounds the output of few methods.
"""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from xmlindex.errors import InputError
from xmlindex.inputs.sources.archives import (
    GLUED,
    Member,
    Modules,
    Opened,
    SeekableInput,
    UnpackingLimits,
    checked,
    is_dense,
    is_module,
    plain_name,
)
from xmlindex.inputs.sources.compressed import decompressors
from xmlindex.inputs.sources.compressed.decompressors import UNPACK_ELSEWHERE
from xmlindex.inputs.sources.compressed.members import inflate_members
from xmlindex.inputs.sources.failures import DamagedError, truncated
from xmlindex.inputs.sources.resolving import Archive
from xmlindex.inputs.sources.streams import ChunkCursor, Chunks, inflate

_LOCAL_HEADER = struct.Struct("<4s2xHH4xIIIHH")
_LOCAL_MARK, _DESCRIPTOR_MARK = b"PK\3\4", b"PK\7\x08"
_ENCRYPTED, _HAS_DESCRIPTOR, _UTF8_NAME = 1, 8, 1 << 11
_ZIP64_FIELD, _UNICODE_NAME_FIELD = 1, 0x7075
_STORED, _DEFLATE, _DEFLATE64, _LZMA = 0, 8, 9, 14
_METHODS = {
    _DEFLATE: decompressors.deflate,
    _DEFLATE64: decompressors.deflate64,
    12: decompressors.bzip2,
    93: decompressors.zstd,
    95: decompressors.xz,
}
# Deflate64 packs real XML by less, as it looks back only 64 kB.
_BOMB_RATIO = 250
_NO_DIRECTORY = "the zip archive has no directory at its end, or a damaged one"


def open_zip(path: str, source: SeekableInput, limits: UnpackingLimits, salvage: bool) -> Opened:
    """A zip's DTD files and members. With `salvage`, it needs no directory."""
    try:
        entries = zipfile.ZipFile(source.file).infolist()
    except (zipfile.BadZipFile, OSError, ValueError, OverflowError, NotImplementedError):
        entries = None
    starts = sorted(entry.header_offset for entry in entries or ())
    is_glued = bool(starts) and starts[0] > len(_DESCRIPTOR_MARK)
    # The directory may be that of another zip, stored in one that was cut off.
    if entries is None or (is_glued and salvage):
        if not salvage:
            raise truncated(_NO_DIRECTORY)
        source.drop_last_zeros()
        modules = Modules(lambda: _without_directory(source, limits))
        return modules.archive(path), modules.keeping(_without_directory(source, limits))
    if is_glued:
        raise InputError("the zip archive's directory leaves out its start", hint=GLUED)
    directory = _ZipDirectory(source, limits, entries, starts)
    return directory.archive(path), directory.members()


class _ZipDirectory:
    def __init__(
        self,
        source: SeekableInput,
        limits: UnpackingLimits,
        entries: list[zipfile.ZipInfo],
        starts: list[int],
    ) -> None:
        self._source, self._limits = source, limits
        named = ((_name_of(entry), entry) for entry in entries)
        self._files = [(plain_name(name), one) for name, one in named if not name.endswith("/")]
        # Where each member must end. Members that overlap are a way to build a bomb.
        self._ends: dict[int, int] = {}
        for start, end in zip(starts, [*starts[1:], source.size], strict=False):
            self._ends.setdefault(start, end)
        self._bomb_bytes = sum(entry.file_size for entry in entries if _is_suspect(entry))

    def archive(self, path: str) -> Archive:
        modules = {name: one for name, one in self._files if is_module(name, one.file_size)}
        return Archive(path, modules.keys, lambda name: b"".join(self._content(modules[name])))

    def members(self) -> Iterator[Member]:
        for name, entry in self._files:
            is_link = entry.external_attr >> 28 == 0xA
            yield Member(name, None if is_link else self._content(entry), _is_dense(entry))

    def _content(self, entry: zipfile.ZipInfo) -> Chunks:
        if _is_suspect(entry):
            self._limits.refuse_bomb(self._bomb_bytes, _BOMB_RATIO)
        header = self._source.read(entry.header_offset, _LOCAL_HEADER.size)
        if len(header) < _LOCAL_HEADER.size or not header.startswith(_LOCAL_MARK):
            raise DamagedError("the zip archive is damaged: this member has no header")
        start = entry.header_offset + len(header) + sum(_LOCAL_HEADER.unpack(header)[-2:])
        if start + entry.compress_size > self._ends[entry.header_offset]:
            raise DamagedError("the zip archive is damaged, or a bomb: its members overlap")
        packed = self._source.chunks(start, entry.compress_size, self._limits.chunk_bytes)
        yield from checked(
            _unpacked(entry, packed, self._limits), "zip", entry.file_size, entry.CRC
        )


def _is_dense(entry: zipfile.ZipInfo) -> bool:
    return entry.compress_type == _DEFLATE64 and is_dense(entry.compress_size, entry.file_size)


def _is_suspect(entry: zipfile.ZipInfo) -> bool:
    return entry.compress_type == _DEFLATE64 and entry.file_size > _BOMB_RATIO * entry.compress_size


def _unpacked(entry: zipfile.ZipInfo, packed: Chunks, limits: UnpackingLimits) -> Chunks:
    method, size = entry.compress_type, limits.chunk_bytes
    if entry.flag_bits & _ENCRYPTED:
        raise InputError("cannot unpack it: it is encrypted", hint=UNPACK_ELSEWHERE)
    if method == _STORED:
        yield from packed
    elif method == _LZMA:
        cursor = ChunkCursor(packed)
        chosen = decompressors.lzma1_filter(b"".join(cursor.take(9))[4:], entry.file_size)
        limits.afford("dictionary", chosen["dict_size"])
        rest = cursor.take(entry.compress_size)
        yield from inflate(rest, decompressors.raw_lzma(chosen), size, total=entry.file_size)
    elif method in (_DEFLATE, _DEFLATE64):
        yield from inflate(packed, _compression(method), size, total=entry.file_size)
    elif method in _METHODS:
        yield from inflate_members(packed, _METHODS[method], size)
    else:
        name = zipfile.compressor_names.get(method, method)  # type: ignore[attr-defined]
        raise InputError(f"cannot unpack it: it uses the method {name}", hint=UNPACK_ELSEWHERE)


@cache
def _compression(method: int) -> decompressors.Compression:
    return _METHODS[method]()


def _name_of(entry: zipfile.ZipInfo) -> str:
    """A member's name. Many programs write UTF-8 without saying so, and some write backslashes."""
    name = entry.orig_filename.partition("\0")[0]
    if not entry.flag_bits & _UTF8_NAME and not name.isascii():
        written, field = name.encode("cp437"), _extra_field(entry.extra, _UNICODE_NAME_FIELD)
        is_current = field[1:5] == zlib.crc32(written).to_bytes(4, "little")
        try:
            name = (field[5:] if is_current else written).decode()
        except UnicodeError:
            # In East Asian code pages, the byte of a backslash can be half of a character.
            parts = zip(" " + name, name, strict=False)
            return "".join("/" if c == "\\" and last.isascii() else c for last, c in parts)
    return name.replace("\\", "/")


def _extra_field(extra: bytes, wanted: int) -> bytes:
    start = 0
    while start + 4 <= len(extra):
        kind, size = struct.unpack_from("<HH", extra, start)
        start += 4 + size
        if kind == wanted:
            return extra[start - size : start]
    return b""


def _without_directory(source: SeekableInput, limits: UnpackingLimits) -> Iterator[Member]:
    """The members of a zip that was cut off, found by the header before each. It ends in error."""
    start = len(_DESCRIPTOR_MARK) * (source.read(0, 4) == _DESCRIPTOR_MARK)
    while found := _local_entry(source, start):
        entry, start = found
        is_whole = _measure(entry, source, start, limits.chunk_bytes)
        if _is_suspect(entry):
            limits.refuse_bomb(entry.file_size, _BOMB_RATIO)
        packed = source.chunks(start, entry.compress_size, limits.chunk_bytes)
        content = _unpacked(entry, packed, limits)
        if is_whole:
            content = checked(content, "zip", entry.file_size, entry.CRC)
        if not (name := _name_of(entry)).endswith("/"):
            yield Member(plain_name(name), content if is_whole else _cut(content), _is_dense(entry))
        start += entry.compress_size
        if entry.flag_bits & _HAS_DESCRIPTOR:
            start += max(0, source.read(start, 28).find(_LOCAL_MARK, 12))
    raise truncated(_NO_DIRECTORY)


def _cut(content: Chunks) -> Chunks:
    yield from content
    raise truncated("the zip archive stops short")


def _local_entry(source: SeekableInput, start: int) -> tuple[zipfile.ZipInfo, int] | None:
    """The entry that a member's own header describes, and where its data starts."""
    header = source.read(start, _LOCAL_HEADER.size)
    if len(header) < _LOCAL_HEADER.size or not header.startswith(_LOCAL_MARK):
        return None
    _, flags, method, crc, packed, size, name_size, extra_size = _LOCAL_HEADER.unpack(header)
    rest = source.read(start + len(header), name_size + extra_size)
    if len(rest) < name_size + extra_size:
        return None
    entry = zipfile.ZipInfo(rest[:name_size].decode("cp437"))
    entry.flag_bits, entry.compress_type, entry.CRC = flags & ~_UTF8_NAME, method, crc
    entry.extra, entry.file_size, entry.compress_size = rest[name_size:], size, packed
    if len(sizes := _extra_field(entry.extra, _ZIP64_FIELD)) >= 16:
        entry.file_size, entry.compress_size = struct.unpack_from("<QQ", sizes)
    return entry, start + len(header) + len(rest)


def _measure(entry: zipfile.ZipInfo, source: SeekableInput, start: int, chunk_bytes: int) -> bool:
    """Whether a member's data is all there. If its sizes follow the data, they are filled in."""
    if not entry.flag_bits & _HAS_DESCRIPTOR:
        return start + entry.compress_size <= source.size
    # The descriptor is the first whose packed size is its own distance from the start.
    held, offset = b"", 0
    for chunk in source.chunks(start, source.size, chunk_bytes):
        offset += len(held) - len(held[-3:])
        held, found = held[-3:] + chunk, -1
        while (found := held.find(_DESCRIPTOR_MARK, found + 1)) >= 0:
            descriptor = source.read(start + offset + found + 4, 22)
            is_zip64 = descriptor[12:14] not in (b"PK", b"") and len(descriptor) >= 20
            with suppress(struct.error):
                crc, packed, size = struct.unpack_from("<IQQ" if is_zip64 else "<III", descriptor)
                if packed == offset + found:
                    entry.CRC, entry.compress_size, entry.file_size = crc, packed, size
                    return True
    entry.compress_size, entry.file_size = source.size - start, entry.file_size or 1 << 31
    return False
