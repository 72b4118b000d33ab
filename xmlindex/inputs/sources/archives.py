"""The members of zip and tar archives, in the order in which they are stored."""

import io
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from lzma import LZMAError
from typing import IO, NamedTuple

from xmlindex.errors import InputError
from xmlindex.inputs.sources.resolving import DTD_SUFFIXES, Archive
from xmlindex.inputs.sources.streams import ChunkFile, Chunks, truncated, unreadable

# A zip's directory is at its end, so a zip that cannot seek is read into memory.
_LARGEST_PIPED_ZIP = 1 << 27
_LARGEST_MODULE = 1 << 25
_GLUED = "if archives were concatenated, give them one by one"
_ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, LZMAError, EOFError, OSError, ValueError)


class Member(NamedTuple):
    name: str
    chunks: Chunks | None  # None for a link or a device


def _plain(name: str) -> str:
    return os.path.normpath(name).lstrip("/")


def _is_module(name: str, size: int) -> bool:
    return name.lower().endswith(DTD_SUFFIXES) and size <= _LARGEST_MODULE


def open_zip(
    path: str, chunks: Chunks, file: IO[bytes] | None, size: int
) -> tuple[Archive, Iterator[Member]]:
    """A zip's DTD files and members. `file`, if given, is a seekable file of the same bytes."""
    try:
        archive = zipfile.ZipFile(file or _in_memory(chunks))
    except (*_ZIP_DAMAGE, NotImplementedError):
        raise truncated("the zip archive has no directory at its end, or a damaged one") from None

    def content(entry: zipfile.ZipInfo) -> Chunks:
        try:
            with archive.open(entry) as member:
                while chunk := member.read(size):
                    yield chunk
        except (RuntimeError, NotImplementedError) as error:
            cause = "it is encrypted" if entry.flag_bits & 1 else str(error).lower()
            hint = "unpack it with another program, and pipe it to -"
            raise InputError(f"cannot unpack it: {cause}", hint=hint) from None
        except _ZIP_DAMAGE as error:
            raise InputError(f"the zip archive is damaged ({error})") from None

    entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
    if min((entry.header_offset for entry in archive.infolist()), default=0) > len(b"PK00"):
        raise InputError("the zip archive's directory leaves out its start", hint=_GLUED)
    modules = {
        _plain(one.filename): one for one in entries if _is_module(one.filename, one.file_size)
    }
    members = (
        Member(_plain(entry.filename), None if entry.external_attr >> 28 == 0xA else content(entry))
        for entry in entries
    )
    return Archive(path, modules.keys, lambda name: b"".join(content(modules[name]))), members


def _in_memory(chunks: Chunks) -> IO[bytes]:
    held = io.BytesIO()
    for chunk in chunks:
        held.write(chunk)
        if held.tell() > _LARGEST_PIPED_ZIP:
            raise InputError(
                "a zip archive of over 128 MB cannot be read from a stream or another archive",
                hint="save it, and name the file",
            )
    return held


def open_tar(
    path: str, chunks: Chunks, again: Callable[[], Chunks] | None, size: int
) -> tuple[Archive, Iterator[Member]]:
    """A tar's DTD files and members. `again` rereads it, to find a DTD that comes later."""
    modules: dict[str, bytes] = {}

    @cache
    def read_all_modules() -> None:
        if again is not None:
            for _ in _tar_members(again(), modules, size):
                pass

    def names() -> list[str]:
        read_all_modules()
        return list(modules)

    return Archive(path, names, modules.__getitem__), _tar_members(chunks, modules, size)


def _tar_members(chunks: Chunks, modules: dict[str, bytes], size: int) -> Iterator[Member]:
    def content(member: IO[bytes]) -> Chunks:
        try:
            while chunk := member.read(size):
                yield chunk
        except tarfile.TarError:
            raise truncated("the tar archive stops short") from None

    file = io.BufferedReader(ChunkFile(chunks))
    try:
        with tarfile.open(fileobj=file, mode="r|", bufsize=1 << 16) as archive:
            while entry := archive.next():
                archive.members.clear()  # type: ignore[attr-defined]
                name = _plain(entry.name)
                member = archive.extractfile(entry) if entry.isfile() else None
                if member is not None and _is_module(name, entry.size):
                    modules[name] = b"".join(content(member))
                    yield Member(name, iter([modules[name]]))
                elif not entry.isdir():
                    yield Member(name, member and content(member))
            # tarfile takes a missing or damaged header for the end. Zeros follow the true end.
            if archive.fileobj.tell() < archive.offset + tarfile.BLOCKSIZE:
                raise truncated("the tar archive stops short")
            while rest := archive.fileobj.read(size):
                if rest.strip(b"\0"):
                    raise InputError(
                        "the tar archive is damaged: more follows its end", hint=_GLUED
                    )
    except tarfile.TarError as error:
        raise truncated(f"the tar archive stops short, or is damaged ({error})") from None
    except OSError as error:
        raise unreadable(error) from None
