"""The first pass over every format that is XML: the ordinary build, into a scratch index.

So truncation, encodings, entities and the reading flags work exactly as they do in `build`.
"""

import io
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import IO, Any, NamedTuple

import numpy as np

from xmlindex.base._spill import SpillFile
from xmlindex.documents.model import Tree
from xmlindex.errors import InputError
from xmlindex.graphs.building.draft import GraphDraft
from xmlindex.inputs.pipeline.running import read_sources
from xmlindex.inputs.sources.finding import find_sources
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading
from xmlindex.inputs.sources.streams import CHUNK_SIZE, ChunkFile, open_binary
from xmlindex.query.steps import NodeTest
from xmlindex.store.labels import ELEMENT
from xmlindex.store.writer import create

# In the XML that we write, `<` starts nothing but markup. The group is what a piece's end cuts off.
_ASIDES = re.compile(rb"<(?:!--.*?-->|\?.*?\?>|((?:!.*|\?.*)?\Z))", re.S)


class XmlInput(NamedTuple):
    source: Any  # a path, by which a file finds the DTD beside it, or else a binary file
    reading: Reading
    jobs: int | None


class SpilledText(NamedTuple):
    """A part of a spill file, which can be read any number of times."""

    file: SpillFile
    start: int
    stop: int

    @classmethod
    def of(cls, pieces: Iterable[bytes], file: SpillFile) -> "SpilledText":
        start = file.size
        for piece in pieces:
            file.append(piece)
        return cls(file, start, file.size)

    def open(self) -> IO[bytes]:
        starts = range(self.start, self.stop, CHUNK_SIZE)
        pieces = (self.file.read(at, min(at + CHUNK_SIZE, self.stop)) for at in starts)
        return io.BufferedReader(ChunkFile(pieces), CHUNK_SIZE)


@contextmanager
def indexed(xml: XmlInput, draft: GraphDraft) -> Iterator[Tree]:
    """The input's documents. Their warnings and repairs go to the draft."""
    notes, scratch = Notes(), draft.scratch
    sources = find_sources([xml.source], xml.reading, notes)
    with scratch.reporting():
        folder = tempfile.TemporaryDirectory(prefix="xmlindex-", dir=scratch.tmp)
    with folder as path, create(os.path.join(path, "xml")) as writer:
        segments = read_sources(
            sources, xml.reading, notes, memory=scratch.memory // 2 + 1, jobs=xml.jobs
        )
        with closing(segments):
            for packed in segments:
                writer.append(packed)
        if not writer.manifest.segments:
            notes.emit_warnings(quiet=True)
            raise InputError("it holds no XML")
        draft.warnings += notes.remarks()
        draft.repairs += notes.changes()
        with closing(writer.snapshot()) as snapshot:
            snapshot.cache_bytes = scratch.memory // 8
            yield Tree(snapshot)


def plain_documents(xml: XmlInput, draft: GraphDraft) -> tuple[list[SpilledText], dict[str, str]]:
    """Each document as XML that any parser reads alike, and the prefixes that they declare.

    It is UTF-8 without a DTD, CDATA sections, comments or processing instructions.
    """
    file = SpillFile(draft.scratch)
    with indexed(xml, draft) as tree:
        roots = tree.handles(tree.step(tree.roots(), "child", NodeTest(ELEMENT)))
        documents = [
            SpilledText.of(_without_asides(tree.markup(np.array([root]), "")), file)
            for root in roots
        ]
        return documents, {prefix: min(uris) for prefix, uris in tree.prefixes.items()}


def _without_asides(pieces: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for piece in pieces:
        *parts, last = _ASIDES.split(rest + piece)
        rest = b"<" + parts[-1] if parts and parts[-1] is not None else b""
        yield b"".join([*parts[::2], last])


def elements(document: SpilledText, root: str, tags: list[str] | None = None) -> Iterator[Any]:
    """lxml's elements with these local names, as each ends. The root must be called `root`."""
    from lxml import etree

    found = re.match(rb"<(?:[^\s/>:]+:)?([^\s/>]+)", document.open().read(CHUNK_SIZE))
    if found and (name := found[1].decode()) != root:
        raise InputError(f"the root element is {name!r}, not {root}", hint="try --format xml")
    options: dict[str, Any] = {"huge_tree": True, "resolve_entities": False, "load_dtd": False}
    try:
        wanted: Any = tags and [f"{{*}}{tag}" for tag in tags]
        for _, element in etree.iterparse(document.open(), tag=wanted, **options):
            yield element
    except etree.XMLSyntaxError as error:  # such as a limit of libxml2
        raise InputError(f"cannot read it: {error.msg.rsplit(', line ', 1)[0]}") from None


def local_name(element: Any) -> str:
    return str(element.tag).rpartition("}")[2]


def discard(element: Any) -> None:
    """Free an element that has been read, and its earlier siblings."""
    element.clear()
    while element.getprevious() is not None:
        del element.getparent()[0]


def line_of(xml: XmlInput, name: str, number: int) -> int | None:
    """The line of the element of a local name that is the nth to end, counting from 1.

    The plain documents have lines of their own, so this reads the file again, if it can.
    """
    from xml.parsers import expat

    parser, open_lines, found = expat.ParserCreate(), list[int](), list[int]()

    def end(tag: str) -> None:
        nonlocal number
        line = open_lines.pop()
        number -= tag.rpartition(":")[2] == name
        if number == 0:
            found.append(line)
            raise EOFError

    parser.StartElementHandler = lambda *_: open_lines.append(parser.CurrentLineNumber)
    parser.EndElementHandler = end
    if isinstance(xml.source, str | os.PathLike):
        with suppress(expat.ExpatError, EOFError, ValueError), open_binary(xml.source) as stream:
            parser.ParseFile(stream)
    return found[0] if found else None
