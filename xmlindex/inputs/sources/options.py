"""The flags that say how inputs are read: as a user gives them, and after checking."""

import os
from collections.abc import Iterable
from typing import Annotated, Any, NamedTuple, TypedDict, Unpack

from xmlindex.base.flags import Path, WorkFlags, listed
from xmlindex.errors import InputError
from xmlindex.inputs.sources.decoding import codec_name

PARSERS = ("auto", "lxml", "html")


class ReadingFlags(TypedDict, total=False):
    """The flags of every function that reads XML. docs/commands.md explains them."""

    parser: Annotated[str, "auto"]
    strict: Annotated[bool, False]
    repair: Annotated[bool, False]
    multi_document: Annotated[bool, False]
    encoding: Annotated[str | None, None]
    dtd: Annotated[Path | None, None]
    allow_files: Annotated[Path | Iterable[Path] | None, None]
    include: Annotated[str | Iterable[str] | None, None]
    exclude: Annotated[str | Iterable[str] | None, None]
    skip_bad: Annotated[bool, False]
    salvage: Annotated[bool, False]
    keep_entity_names: Annotated[bool, False]
    xinclude: Annotated[bool, False]


class BuildFlags(ReadingFlags, WorkFlags):
    """The flags of a function that reads XML into an index."""


class Reading(NamedTuple):
    """The reading flags in the checked form that workers get and that an index records."""

    parser: str = "auto"
    strict: bool = False
    repair: bool = False
    multi_document: bool = False
    encoding: str | None = None
    dtd: str | None = None  # an absolute path, like those in `allow_files`
    allow_files: tuple[str, ...] = ()
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    skip_bad: bool = False
    salvage: bool = False
    keep_entity_names: bool = False
    xinclude: bool = False

    @property
    def allows_splitting(self) -> bool:
        """A helper cannot number documents, include files, or know which record to salvage."""
        return not (self.multi_document or self.xinclude or self.salvage)

    @classmethod
    def checked(cls, **flags: Unpack[ReadingFlags]) -> "Reading":
        """Check a user's flags, or the `_asdict()` of flags that an index recorded."""
        unchecked: dict[str, Any] = {**flags}
        given = cls(**unchecked)
        if given.parser not in PARSERS:
            raise InputError(f"{given.parser!r} is not a parser", hint="choose auto, lxml or html")
        lenient = {
            "--repair": given.repair,
            "--multi-document": given.multi_document,
            "--salvage": given.salvage,
            "--parser html": given.parser == "html",
        }
        for flag, is_set in lenient.items():
            if given.strict and is_set:
                raise InputError(f"--strict takes well-formed XML only, so it rules out {flag}")
        if given.parser == "html" and given.multi_document:
            raise InputError("--multi-document cannot tell where a web page ends")
        if given.parser == "html" and (given.keep_entity_names or given.xinclude):
            raise InputError("--keep-entity-names and --xinclude are for XML, not for web pages")
        if given.encoding is not None:
            codec_name(given.encoding)
        if given.dtd is not None and not os.path.isfile(given.dtd):
            raise InputError("no such DTD file", file=os.fspath(given.dtd))
        folders = listed(given.allow_files)
        for folder in folders:
            if not os.path.isdir(folder):
                raise InputError("--allow-files takes a folder", file=os.fspath(folder))
        return given._replace(
            strict=bool(given.strict),
            repair=bool(given.repair),
            multi_document=bool(given.multi_document),
            dtd=None if given.dtd is None else os.path.abspath(given.dtd),
            allow_files=tuple(map(os.path.abspath, folders)),
            include=tuple(listed(given.include)),
            exclude=tuple(listed(given.exclude)),
            skip_bad=bool(given.skip_bad),
            salvage=bool(given.salvage),
            keep_entity_names=bool(given.keep_entity_names),
            xinclude=bool(given.xinclude),
        )
