"""Parsing RDF into batches of triples, through pyoxigraph. The readers of RDF and OWL use them."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

from xmlindex.base._spill import SpillFile
from xmlindex.errors import InputError
from xmlindex.graphs.building.draft import GraphDraft
from xmlindex.graphs.readers.text import utf8_stream
from xmlindex.graphs.readers.xml_input import SpilledText, XmlInput, plain_documents
from xmlindex.inputs.sources.notes import Repair
from xmlindex.inputs.sources.streams import read_chunks

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
OWL = "http://www.w3.org/2002/07/owl#"

_BATCH = 1 << 12
_LOOSE = r"IRI|language|subtag|[Ss]urrogate|[Ll]ine jump"  # the errors that a lenient parser passes


class TripleParser:
    """The triples of a file. `syntax` is a name in pyoxigraph's `RdfFormat`.

    `prefixes` has those that the file has declared so far.
    """

    def __init__(
        self, stream: IO[bytes], xml: XmlInput, syntax: str, base: str, draft: GraphDraft
    ) -> None:
        try:
            import pyoxigraph
        except ImportError:
            hint = "pip install 'xmlindex[rdf]'"
            raise InputError("reading RDF needs pyoxigraph", hint=hint) from None
        self.library: Any = pyoxigraph
        self.syntax = syntax
        self.prefixes = {"rdf": RDF, "rdfs": RDFS, "owl": OWL}
        self._format = getattr(pyoxigraph.RdfFormat, syntax)
        self._stream, self._xml, self._base, self._draft = stream, xml, base, draft

    def batches(self) -> Iterator[list[Any]]:
        draft, reading = self._draft, self._xml.reading
        if self.syntax == "RDF_XML":
            texts, prefixes = plain_documents(self._xml, draft)
            self.prefixes |= prefixes
        elif reading.repair:
            pieces = read_chunks(utf8_stream(self._stream, reading.encoding))
            texts = [SpilledText.of(pieces, SpillFile(draft.scratch))]
        else:
            texts = []
            yield from self._parse(utf8_stream(self._stream, reading.encoding))
        for text in texts:
            # A blank node's name holds only within its document.
            yield from self._parse(text.open(), reading.repair, rename_blanks=len(texts) > 1)
        if reading.repair:
            self._count_repairs(texts)
        if self.syntax in ("N_QUADS", "TRIG"):
            draft.left_out.append("the names of its graphs, which are merged")

    def _parse(
        self, stream: IO[bytes], lenient: bool = False, rename_blanks: bool = False
    ) -> Iterator[list[Any]]:
        parser = self.library.parse(
            stream,
            self._format,
            base_iri=self._base,
            lenient=lenient,
            rename_blank_nodes=rename_blanks,
        )
        triples: list[Any] = []
        while True:
            last = triples[-1:]
            triples = []
            try:
                triples.extend(islice(parser, _BATCH))
            except SyntaxError as error:
                raise self._invalid(error, triples[-1:] or last, lenient) from None
            except MemoryError as error:
                if "buffer" not in str(error):
                    raise
                raise InputError(
                    f"a literal{_after(triples[-1:] or last)} is longer than the 16 MiB that the "
                    f"parser of {self._format.name} takes",
                    hint="shorten it, or save the file as RDF/XML; or is a quote never closed?",
                ) from None
            if not triples:
                return
            self.prefixes |= parser.prefixes
            yield triples

    def _invalid(self, error: SyntaxError, last: list[Any], lenient: bool) -> InputError:
        cause = re.sub(r"^Parser error [^:]*: ", "", error.msg)[:300]
        hint = f"it was read as {self._format.name}; the suffix or --format can say otherwise"
        if re.search(_LOOSE, cause) and "valid subject" not in cause and not lenient:
            hint = f"--repair takes a loose IRI or language tag as it is written; {hint}"
        if self.syntax == "RDF_XML":  # its parser knows no lines, and they would not be the file's
            return InputError(f"not valid RDF{_after(last)}: {cause}", hint=hint)
        return InputError(
            f"not valid RDF: {cause}", line=error.lineno, column=error.offset, hint=hint
        )

    def _count_repairs(self, texts: list[SpilledText]) -> None:
        """The lenient parser says nothing of what it passed, so the strict one reads it again."""
        errors: list[SyntaxError] = []
        count = 0
        for text in texts:
            parser, last = self.library.parse(text.open(), self._format, base_iri=self._base), None
            while True:
                try:
                    next(parser)
                except StopIteration:
                    break
                except SyntaxError as error:
                    # One loose term makes further errors in the rest of its statement.
                    if re.search(_LOOSE, error.msg) and (error.lineno or error) != last:
                        count, last = count + 1, error.lineno
                        errors = errors or [error]
        for first in errors:
            kind = "statements with a loose IRI, language tag or literal"
            repair = Repair(kind, count, self._draft.source, first.lineno, first.offset)
            self._draft.repairs.append(f"{repair}{'' if first.lineno else f' ({first.msg[:200]})'}")


def _after(last: list[Any]) -> str:
    return f" after a triple about {str(last[0].subject)[:200]}" if last else " in the first triple"
