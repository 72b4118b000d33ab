"""`Hits`, the result of a search for words."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from xmlindex.base.arrays import Floats, Ints
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import Strings, ValueTest
from xmlindex.base.text import printable
from xmlindex.errors import InputError
from xmlindex.indexes.words.query import parse
from xmlindex.nodes import Node, NodeSet, nodes_of
from xmlindex.output import concordance, display
from xmlindex.query.values.columns import Nodes
from xmlindex.results.ranking import ranked, texts_of

_HITS_AT_ONCE = 256
_SHOWN, _CONTEXTS_SHOWN = 10, 3


class Hit(NamedTuple):
    """A node that matches. Each of its `contexts` has plain text and matched words in turn."""

    node: Node
    score: float
    document: str
    path: str
    contexts: list[tuple[str, ...]]


class Hits:
    """The nodes of `scope` that match a word query, best first."""

    def __init__(self, scope: NodeSet, words: str, limit: int | None) -> None:
        self._session, self._source, self._scope = scope._session, scope._source, scope._selection
        self._query, self._limit = parse(words), limit
        with self._session.guard():
            found = self._source.search(self._scope, ValueTest("words", self._query))
        self.nodes = NodeSet(self._session, self._source, found)

    @cached_property
    def _ranked(self) -> tuple[Ints, Floats]:
        with self._session.guard():
            return ranked(
                self._source, self._scope, self.nodes._selection, self._query, self._limit
            )

    def __len__(self) -> int:
        return len(self.nodes) if self._limit is None else min(len(self.nodes), self._limit)

    def __bool__(self) -> bool:
        return self._limit != 0 and bool(self.nodes)

    def __iter__(self) -> Iterator[Hit]:
        return self._hits(slice(None))

    def __getitem__(self, place: Any) -> Any:
        """A `Hit`, or for a slice a list of them."""
        if isinstance(place, slice):
            return list(self._hits(place))
        if not -len(self) <= place < len(self):
            raise IndexError(f"there is no hit {place} among {len(self)}")
        return next(self._hits(slice(place, place + 1 or None)))

    def strings(self) -> list[str]:
        """The hits' string values, best first."""
        self._session.catalog.snapshot.require_open()
        handles = self._ranked[0]
        return self._source.strings(handles).tolist() if len(handles) else []

    def _hits(self, rows: slice) -> Iterator[Hit]:
        self._session.catalog.snapshot.require_open()
        source, handles, scores = self._source, self._ranked[0][rows], self._ranked[1][rows]
        for start in range(0, len(handles), _HITS_AT_ONCE):
            own = handles[start : start + _HITS_AT_ONCE].copy()
            yield from map(
                Hit,
                nodes_of(self._session, Nodes(source, own)),
                scores[start : start + _HITS_AT_ONCE].tolist(),
                source.document_names(own).tolist(),
                source.locations(own).tolist(),
                self._contexts(own),
            )

    def _contexts(self, handles: Ints) -> Iterator[list[tuple[str, ...]]]:
        narrow, wide = texts_of(self._source, handles)
        for place in range(len(handles)):
            texts = map(_only, wide.get(place, [narrow[place : place + 1]]))
            found = [one for text in texts for one in concordance.contexts(text, self._query)]
            yield [context for context in found if len(context) > 1] or found[:1]

    def export(self, format: str = "text") -> Iterator[bytes]:
        """What `xmlindex search` prints as text or json, in pieces of UTF-8."""
        if format not in ("text", "json"):
            raise InputError(f"hits have no format {format!r}", hint="use text or json")
        lines = map(_as_json if format == "json" else _as_text, self)
        return iter(lambda: "".join(islice(lines, 64)).encode(errors="backslashreplace"), b"")

    def __repr__(self) -> str:
        if self._session.catalog.snapshot.closed:
            return "<Hits of a closed index>"
        lines = [f"<Hits: {display.first_of(_SHOWN, len(self), 'hit')}>"]
        for hit in self[:_SHOWN]:
            lines.append(printable(f"{hit.document}  {hit.path}"))
            shown = map(concordance.as_text, hit.contexts[:_CONTEXTS_SHOWN])
            lines += (f"    {printable(context)}" for context in shown)
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        if self._session.catalog.snapshot.closed:
            return display.html_frame(display.escape(repr(self)))
        rows = [
            (
                hit.document,
                hit.path,
                display.Html("<br>".join(map(concordance.as_html, hit.contexts[:_CONTEXTS_SHOWN]))),
            )
            for hit in self[:_SHOWN]
        ]
        caption = display.first_of(_SHOWN, len(self), "hit")
        return display.html_table(caption, ("document", "path", "context"), rows)


def _only(text: Strings) -> bytes:
    return text.data[text.starts[0] : text.ends[0]]


def _as_text(hit: Hit) -> str:
    place = f"{printable(hit.document)}\t{printable(hit.path)}"
    return "".join(f"{place}\t{concordance.as_text(context)}\n" for context in hit.contexts)


def _as_json(hit: Hit) -> str:
    import json

    fields = {name: value for name, value in hit._asdict().items() if name != "node"}
    return json.dumps(fields, ensure_ascii=False) + "\n"
