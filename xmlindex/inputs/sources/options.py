"""The flags that say how inputs are read."""

import os
from collections.abc import Iterable
from typing import Any, NamedTuple

from xmlindex.errors import InputError
from xmlindex.inputs.sources.decoding import codec_name

Path = str | os.PathLike[str]
PARSERS = ("auto", "lxml", "html")


class Reading(NamedTuple):
    parser: str = "auto"
    strict: bool = False
    repair: bool = False
    multi_document: bool = False
    encoding: str | None = None
    dtd: str | None = None  # absolute, like the folders below
    allow_files: tuple[str, ...] = ()
    include: tuple[str, ...] = ()

    @classmethod
    def checked(
        cls,
        *,
        parser: str = "auto",
        strict: bool = False,
        repair: bool = False,
        multi_document: bool = False,
        encoding: str | None = None,
        dtd: Path | None = None,
        allow_files: Path | Iterable[Path] | None = None,
        include: str | Iterable[str] | None = None,
    ) -> "Reading":
        """From a user's keywords, or from what `_asdict` gave for an index's settings."""
        if parser not in PARSERS:
            raise InputError(f"{parser!r} is not a parser", hint="choose auto, lxml or html")
        lenient = {"--repair": repair, "--multi-document": multi_document}
        for flag, given in (lenient | {"--parser html": parser == "html"}).items():
            if strict and given:
                raise InputError(f"--strict takes well-formed XML only, so it rules out {flag}")
        if parser == "html" and multi_document:
            raise InputError("--multi-document cannot tell where a web page ends")
        if encoding is not None:
            codec_name(encoding)
        if dtd is not None and not os.path.isfile(dtd):
            raise InputError("no such DTD file", file=os.fspath(dtd))
        folders = listed(allow_files)
        for folder in folders:
            if not os.path.isdir(folder):
                raise InputError("--allow-files takes a folder", file=os.fspath(folder))
        return cls(
            parser,
            bool(strict),
            bool(repair),
            bool(multi_document),
            encoding,
            None if dtd is None else os.path.abspath(dtd),
            tuple(map(os.path.abspath, folders)),
            tuple(listed(include)),
        )


def listed(given: Any) -> list[Any]:
    """An argument that takes one thing or several, as a list."""
    if given is None:
        return []
    # Files and lxml's elements can be iterated over too, but are one thing.
    single = isinstance(given, str | bytes) or hasattr(given, "read") or hasattr(given, "tag")
    return [given] if single or not isinstance(given, Iterable) else list(given)
