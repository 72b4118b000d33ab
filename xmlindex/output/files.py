"""Output files: the format that a suffix names, compression, and writing all or nothing."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, BinaryIO, TextIO

from xmlindex.base.flags import Path
from xmlindex.base.platform import rename
from xmlindex.errors import InputError

File = Path | BinaryIO | TextIO

COMPRESSIONS = (".gz", ".bz2", ".xz", ".zst")
# Each of these names a format, so a file that ends in one gets that format or is refused.
_KNOWN_SUFFIXES = """
    .csv .tsv .json .jsonl .ndjson .parquet .pq .arrow .feather .ipc .sqlite .sqlite3 .db .xml
    .duckdb .orc .avro .h5 .hdf5 .pkl .pickle .npy .npz .xls .xlsx .xlsm .ods .docx .pdf .html .htm
    .yaml .yml .toml .sql .graphml .dot .zip .tar .tgz .7z .rar .lz4 .lzma .br
"""


def suffixes_of(file: object) -> tuple[str, str]:
    """The suffixes of a path or an open file that name its format and its compression, or ""."""
    name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", "")
    stem, suffix = os.path.splitext(name if isinstance(name, str | os.PathLike) else "")
    if suffix.lower() in COMPRESSIONS:
        return os.path.splitext(stem)[1].lower(), suffix.lower()
    return suffix.lower(), ""


def format_for(file: object, format: str | None, by_suffix: Mapping[str, str], what: str) -> str:
    """`format`, or else the one that the file's suffix names, or else the first of `by_suffix`.

    `what` names what is to be written, as in "a table".
    """
    formats = list(dict.fromkeys(by_suffix.values()))
    suffix = suffixes_of(file)[0]
    if format is None and suffix not in by_suffix and suffix in _KNOWN_SUFFIXES.split():
        usual = {name: own for own, name in reversed(list(by_suffix.items()))}
        raise InputError(
            f"{what} cannot be written as {suffix}",
            hint=f"end the name in {', '.join(map(usual.__getitem__, formats))}, "
            "or choose with --format",
        )
    if format is not None and format not in formats:
        raise InputError(
            f"{format!r} is not a format for {what}", hint=f"choose from {', '.join(formats)}"
        )
    return format or by_suffix.get(suffix, formats[0])


def write_text(file: File, pieces: Iterable[bytes], force: bool) -> None:
    """Write pieces of UTF-8 to a path, or to an open file of either kind."""
    with opened(file, force) as stream:
        as_text = is_text(stream)
        for piece in pieces:
            stream.write(piece.decode() if as_text else piece)


def is_text(stream: object) -> bool:
    return hasattr(stream, "encoding")  # wrappers of text files are no TextIOBase


def opened(file: File, force: bool, compresses: bool = True) -> AbstractContextManager[Any]:
    """`whole_file` for a path. An open file is used as it is, and stays open."""
    if isinstance(file, str | os.PathLike):
        return whole_file(file, force, compresses)
    return nullcontext(file)


@contextmanager
def whole_file(path: Path, force: bool, compresses: bool = True) -> Iterator[BinaryIO]:
    """Open a `draft` of `path`, which compresses what it is given if the suffix says so.

    A pipe or a device is written directly.
    """
    name = os.fspath(path)
    is_special = os.path.exists(name) and not os.path.isfile(name)
    with (
        reporting(name),
        nullcontext(name) if is_special and os.path.basename(name) else draft(name, force) as own,
        open(own, "wb") as stream,
        _compressing(stream, suffixes_of(name)[1] * compresses) as compressed,
    ):
        yield compressed


@contextmanager
def draft(path: Path, force: bool) -> Iterator[str]:
    """The name of a new empty file beside `path`, which is renamed to it if the block succeeds.

    An existing file is replaced only with `force`.
    """
    name = os.fspath(path)
    if not os.path.basename(name):
        raise InputError(f"{name!r} is not the name of a file", hint="give one such as rows.csv")
    target = os.path.realpath(name)
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"{name} is not a plain file", hint="choose another name")
    if os.path.exists(target) and not force:
        raise InputError(f"{name} exists", hint="add --force to replace it")
    temporary = os.path.join(os.path.dirname(target), f".xmlindex-{os.urandom(6).hex()}.tmp")
    with reporting(name):
        try:
            with open(temporary, "xb"), suppress(FileNotFoundError):
                os.chmod(temporary, os.stat(target).st_mode & 0o777 | 0o200)
            yield temporary
            with suppress(FileNotFoundError):
                os.chmod(temporary, os.stat(target).st_mode & 0o777)
            rename(temporary, target, replace=True)
        finally:
            with suppress(OSError):
                os.unlink(temporary)


@contextmanager
def reporting(name: str) -> Iterator[None]:
    """Turn an OSError in the block into an InputError that names the file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror or error}") from None


def _compressing(stream: BinaryIO, suffix: str) -> AbstractContextManager[Any]:
    if suffix == ".gz":
        try:
            from isal.igzip import GzipFile
        except ImportError:
            from gzip import GzipFile  # type: ignore[assignment]
        # Without a name and a time, equal content gives equal files.
        return GzipFile("", "wb", fileobj=stream, mtime=0)  # type: ignore[no-untyped-call]
    if suffix == ".zst":
        import zstandard

        return zstandard.ZstdCompressor(write_checksum=True).stream_writer(stream, closefd=False)
    if suffix == ".bz2":
        import bz2

        return bz2.open(stream, "wb")
    if suffix == ".xz":
        import lzma

        return lzma.open(stream, "wb", preset=1)
    return nullcontext(stream)
