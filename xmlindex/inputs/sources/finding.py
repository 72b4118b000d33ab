"""Expanding the inputs that a user names into the list of files and streams to read."""

import io
import os
import stat
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from operator import attrgetter
from typing import IO, Any, NamedTuple, cast

from xmlindex.base.flags import listed
from xmlindex.base.platform import slashed, wildcard_matches
from xmlindex.errors import InputError
from xmlindex.inputs.sources.failures import unreadable
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading
from xmlindex.inputs.sources.streams import standard_input, stream_name

XML_SUFFIXES = frozenset(
    """
    xml nxml xhtml xht rss atom rdf owl svg xsd xsl xslt wsdl tei gpx kml gml tcx osm osc opml
    graphml gexf xlf xliff tmx tbx xmi xbrl sbml mzml mzxml musicxml dita ditamap dbk docbook
    fb2 opf ncx mml xes bpmn marcxml mets alto resx
    """.split()  # noqa: SIM905
)
HTML_SUFFIXES = frozenset(("html", "htm", "xhtml", "xht", "shtml"))
_COMPRESSED_SUFFIXES = frozenset(("gz", "gzip", "bz2", "xz", "zst", "zstd"))
_ARCHIVE_SUFFIXES = frozenset(("zip", "7z", "tar", "tgz", "tbz", "tbz2", "txz", "tzst"))
SKIP_BAD = "add --skip-bad to index the other files"
_RECORD = struct.Struct("<qqI")


class InputFile(NamedTuple):
    """A file or stream to read, called a *source* for short. It may hold many documents."""

    name: str  # as the user gave it, plus its path below an input folder
    path: str | None = None  # absolute; None for what cannot be read again
    size: int | None = None
    mtime_ns: int | None = None
    root: str | None = None  # the input folder, or the input file's folder
    stream: IO[bytes] | None = None
    parser: str | None = None  # overrides --parser, for an lxml tree

    def record(self) -> bytes:
        """The source record that the index stores for each of its documents (docs/format.md)."""
        name = self.name.encode("utf-8", "surrogatepass")
        if self.path is None:
            return _RECORD.pack(0, 0, len(name)) + name
        path = self.path.encode("utf-8", "surrogatepass")
        return _RECORD.pack(self.size, self.mtime_ns, len(name)) + name + path

    @classmethod
    def from_record(cls, record: bytes) -> "InputFile":
        size, mtime_ns, length = _RECORD.unpack_from(record)
        name, path = record[_RECORD.size :][:length], record[_RECORD.size + length :]
        named = cls(name.decode("utf-8", "surrogatepass"))
        return (
            cls(named.name, path.decode("utf-8", "surrogatepass"), size, mtime_ns)
            if path
            else named
        )


class FileFilter:
    """Decides which files in a folder or an archive are read: by suffix, or by the globs."""

    def __init__(self, reading: Reading) -> None:
        self._suffixes = HTML_SUFFIXES if reading.parser == "html" else XML_SUFFIXES
        self._globs = [slashed(glob).lower() for glob in reading.include]
        self._excluded = [
            slashed(glob).lower().removeprefix("./").rstrip("/") for glob in reading.exclude
        ]

    def excludes(self, relative: str, shown: str) -> bool:
        """Whether --exclude matches a file, or a folder above it in the input.

        `relative` is its path below the input, and `shown` the name that its documents would get.
        """
        if not self._excluded:
            return False
        from fnmatch import fnmatchcase

        parts = relative.lower().split("/")
        stem, _, suffix = parts[-1].rpartition(".")
        paths = ["/".join(parts[:count]) for count in range(2, len(parts) + 1)]
        paths.append(shown.lower().removeprefix("./"))
        names = [*parts, stem] if suffix in _COMPRESSED_SUFFIXES else parts
        return any(
            fnmatchcase(form, glob)
            for glob in self._excluded
            for form in (paths if "/" in glob or "!" in glob.replace("[!", "") else names)
        )

    def takes(self, relative: str, also_usual: bool = False) -> bool:
        """Whether to read the file. `also_usual` adds the usual suffixes to --include's."""
        relative = relative.lower()
        name = relative.rpartition("/")[2]
        has_dot_part = "/." in relative or relative[:1] == "."
        if "__macosx/" in relative or (has_dot_part and _is_hidden(relative, name)):
            return False
        stem, _, suffix = name.rpartition(".")
        if suffix in self._suffixes and not self._globs:
            return bool(stem) and name[0] != "."
        unpacked = stem if suffix in _COMPRESSED_SUFFIXES else name
        if self._globs:
            from fnmatch import fnmatchcase

            forms = (name, unpacked, relative)
            if any(fnmatchcase(one, glob) for glob in self._globs for one in forms):
                return True
            if not also_usual:
                return False
        stem, _, suffix = unpacked.rpartition(".")
        usual = suffix in self._suffixes or suffix in _ARCHIVE_SUFFIXES
        return usual and bool(stem) and not name.startswith(".")


def _is_hidden(relative: str, name: str) -> bool:
    """Whether it is macOS metadata, or lies in a hidden folder."""
    return name.startswith("._") or "/." in "/" + relative.replace("../", "").rpartition("/")[0]


def find_sources(
    inputs: Any, reading: Reading, notes: Notes, cwd: str | None = None
) -> list[InputFile]:
    """The sources in order, each file once. Relative paths start at `cwd`, if it is given."""
    sources: dict[object, InputFile] = {}
    finder = _Finder(reading, notes, cwd)
    for given in _expanded(inputs):
        for source in finder.sources_of(given):
            key = source.path or id(source.stream)
            if sources.pop(key, None):
                notes.warn("twice", f"{source.name} is given twice, and is read once")
            sources[key] = source
    return _with_distinct_streams(sources.values())


def describe_inputs(inputs: Any) -> list[dict[str, str]]:
    """The path and working directory of each input that can be read again: files and folders."""
    paths = [os.fsdecode(given) for given in _expanded(inputs) if is_path(given)]
    return [
        {"path": path, "cwd": os.sep if os.path.isabs(path) else os.getcwd()}
        for path in paths
        if os.path.isdir(path) or (os.path.isfile(path) and not _is_descriptor(path))
    ]


def _expanded(inputs: Any) -> Iterator[Any]:
    for given in listed(inputs):
        yield from (is_path(given) and wildcard_matches(os.fsdecode(given))) or [given]


def is_path(given: Any) -> bool:
    return isinstance(given, str | bytes | os.PathLike) and given != "-"


def _is_descriptor(path: str) -> bool:
    return path.startswith(("/dev/fd/", "/dev/stdin", "/proc/"))


class _Finder:
    """Expands one input after another.

    With --skip-bad, a dangling link or a closed folder is a source too, which fails when read.
    """

    def __init__(self, reading: Reading, notes: Notes, cwd: str | None) -> None:
        self._selection = FileFilter(reading)
        self._skips_bad = reading.skip_bad
        self._notes = notes
        self._cwd = cwd or ""

    def sources_of(self, given: Any) -> list[InputFile]:
        if not is_path(given):
            return _opened_sources(given)
        name = slashed(os.fsdecode(given))
        try:
            return self._sources_at(name, os.path.join(self._cwd, name))
        except (OSError, ValueError) as error:
            raise _not_found(name, error) from None

    def _sources_at(self, name: str, given: str) -> list[InputFile]:
        status = os.lstat(given)
        path = absolute(given)
        if stat.S_ISLNK(status.st_mode):
            with suppress(OSError):
                status = os.stat(given)
        if stat.S_ISDIR(status.st_mode):
            return list(self._walk(name, path))
        if self._selection.excludes(os.path.basename(name), name):
            self._notes.skipped += 1
            return []
        if stat.S_IFMT(status.st_mode) in (stat.S_IFREG, stat.S_IFLNK) and not _is_descriptor(path):
            root = os.path.dirname(path)
            return [InputFile(name, path, status.st_size, status.st_mtime_ns, root)]
        return [InputFile(name, stream=cast("IO[bytes]", _Pipe(path)))]

    def _walk(self, name: str, root: str) -> Iterator[InputFile]:
        shown = "" if name in (".", "./") else slashed(os.path.join(name, ""))
        start = len(os.path.join(root, ""))
        selection, pending = self._selection, _reversed_entries(root)
        while pending:
            entry = pending.pop()
            path, relative = entry.path, slashed(entry.path[start:])
            try:
                if selection.excludes(relative, shown + relative):
                    self._notes.skipped += 1
                elif entry.is_dir(follow_symlinks=False) and not entry.name.startswith("."):
                    pending += _reversed_entries(path)
                elif selection.takes(relative) and stat.S_ISREG((status := entry.stat()).st_mode):
                    yield InputFile(
                        shown + relative, path, status.st_size, status.st_mtime_ns, root
                    )
                else:
                    self._notes.skipped += 1
            except OSError as error:
                if not self._skips_bad:
                    failure = unreadable(error, shown + relative)
                    failure.hint = SKIP_BAD
                    raise failure from None
                yield InputFile(shown + relative, path, 0, 0, root)


def _opened_sources(given: Any) -> list[InputFile]:
    if isinstance(given, str):
        return [InputFile("<stdin>", stream=standard_input())]
    if isinstance(given, io.BytesIO) and not given.closed:
        size = given.getbuffer().nbytes - given.tell()
        return [InputFile(stream_name(given), size=size, stream=given)]
    if hasattr(given, "read"):
        name = stream_name(given)
        root = os.path.dirname(absolute(name)) if os.path.isfile(name) else None
        return [InputFile(name, root=root, stream=given)]
    if hasattr(given, "getroottree") or hasattr(given, "docinfo"):
        return [_tree_source(given)]
    raise InputError(
        f"cannot read XML from a {type(given).__name__}",
        hint="give paths, binary file objects or lxml trees",
    )


def _not_found(name: str, error: OSError | ValueError) -> InputError:
    if name.lstrip().startswith("<"):
        return InputError("an input is XML text, not a path", hint="wrap its bytes in io.BytesIO")
    if "://" in name:
        hint = "nothing is fetched from the network: download it, or pipe it to -"
        return InputError("no such file", file=name, hint=hint)
    if isinstance(error, ValueError):
        return InputError("this is no path", file=name)
    return unreadable(error, name)


def absolute(path: str) -> str:
    """`os.path.abspath`, except that `..` after a symbolic link is resolved as the system does."""
    if ".." not in slashed(path).split("/"):
        return os.path.abspath(path)
    folder, name = os.path.split(path)
    return os.path.normpath(os.path.join(os.path.realpath(folder), name))


def _reversed_entries(folder: str) -> list[os.DirEntry[str]]:
    with os.scandir(folder) as entries:
        return sorted(entries, key=attrgetter("name"), reverse=True)


class _Pipe:
    """A named pipe or a device. Opening one can block, so it is opened at the first read."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._file: io.FileIO | None = None

    def read(self, size: int) -> bytes:
        self._file = self._file or io.FileIO(self._path)
        data = self._file.read(size)
        if not data:
            self._file.close()
        return data


def _tree_source(given: Any) -> InputFile:
    """An lxml tree as a stream. Serialising and scanning it beats walking it in Python."""
    from lxml import etree

    tree = given if hasattr(given, "docinfo") else given.getroottree()
    if tree.getroot() is None:
        raise InputError("the lxml tree is empty")
    parser, data = "auto", etree.tostring(given, encoding="utf-8", with_tail=False)
    if isinstance(tree.parser, etree.HTMLParser):
        element = tree.getroot() if tree is given else given
        data = etree.tostring(element, encoding="utf-8", with_tail=False)
        try:
            etree.fromstring(data, etree.XMLParser(huge_tree=True))
        except etree.XMLSyntaxError:
            parser = "html"  # it has names that are not XML, which only that parser repairs
    name = tree.docinfo.URL if tree is given else None
    root = os.path.dirname(absolute(name)) if name and os.path.isfile(name) else None
    stream = io.BytesIO(b"\xef\xbb\xbf" + data)
    return InputFile(name or "<tree>", None, len(data), root=root, stream=stream, parser=parser)


def _with_distinct_streams(sources: Iterable[InputFile]) -> list[InputFile]:
    uses: dict[str, int] = {}
    named = []
    for source in sources:
        if source.path is None:
            count = uses[source.name] = uses.get(source.name, 0) + 1
            if count > 1:
                source = source._replace(name=f"{source.name} ({count})")
        named.append(source)
    return named
