"""An open index: one snapshot, and the queries on it."""

import os
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from xmlindex.base.caching import cached_property
from xmlindex.base.text import counted, printable
from xmlindex.errors import QueryError
from xmlindex.nodes import NodeSet, run_query
from xmlindex.output import display
from xmlindex.query.catalog import Catalog
from xmlindex.query.plan import Plan
from xmlindex.query.session import Namespaces, Session, Variables
from xmlindex.store.lmdb.records import FORMAT_VERSION
from xmlindex.store.snapshot import Snapshot

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from xmlindex.output.outline import Outline
    from xmlindex.summary import Summary


def open(path: str | os.PathLike[str]) -> "Index":
    """Open an index for reading. Later changes to it show when it is opened again."""
    return Index(path)


class Index:
    """A snapshot of an index. Threads may share it."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.path.abspath(path)
        self._snapshot = Snapshot(path)
        self._catalog: Catalog[Any]
        if self._snapshot.manifest.settings.get("graph"):
            from xmlindex.graphs.navigating.catalog import GraphCatalog

            self._catalog = GraphCatalog(self._snapshot)
        else:
            from xmlindex.documents.catalog import DocumentCatalog

            self._catalog = DocumentCatalog(self._snapshot)
        self._session = Session(self._catalog)

    def close(self) -> None:
        self._snapshot.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return open, (self.path,)

    def __repr__(self) -> str:
        if self._snapshot.closed:
            return f"<Index {self.path!r}, closed>"
        totals = self._catalog.totals()
        keys = ("nodes", "edges") if "edges" in totals else ("documents", "nodes", "paths")
        return f"<Index {self.path!r}: {', '.join(counted(totals[key], key[:-1]) for key in keys)}>"

    def _repr_html_(self) -> str:
        if self._snapshot.closed:
            return display.html_frame(display.escape(printable(repr(self))))
        return display.html_table("Index", (), display.info_rows(self.info()))

    @property
    def documents(self) -> list[str]:
        """The documents' names, in order."""
        self._snapshot.require_open()
        return list(self._documents)

    @cached_property
    def _documents(self) -> list[str]:
        model = self._catalog.source
        names = (model.document_names(batch).tolist() for batch in model.batches(model.roots()))
        return [name for batch in names for name in batch]

    def info(self) -> dict[str, Any]:
        """What the index holds, and how large it is."""
        from xmlindex.summary import describe

        self._snapshot.require_open()
        return {
            "path": self.path,
            "format": FORMAT_VERSION,
            **self._catalog.totals(),
            "bytes": self._snapshot.file_bytes,
            "summaries": describe(self._catalog),
        }

    def outline(self, depth: int | None = None) -> "Outline":
        """Every path with its count, how often it occurs in its parent, and sample values."""
        from xmlindex.output.outline import outline

        self._snapshot.require_open()
        return outline(self._catalog, depth=depth)

    def summary(self, kind: str | None = None) -> "Summary":
        """A summary that has been built: `1`, `forward`, `fb`, `a0`, `a1` and so on."""
        from xmlindex.summary import open_summary

        self._snapshot.require_open()
        return open_summary(self._session, kind)

    def nodes(self, ids: "ArrayLike") -> NodeSet:
        """The nodes with these ids, in document order."""
        self._snapshot.require_open()
        given = np.asarray(ids).ravel()
        if given.size and given.dtype.kind not in "iu":
            raise QueryError("ids must be integers", hint="take them from NodeSet.ids")
        model = self._catalog.source
        return NodeSet(
            self._session, model, model.of(self._catalog.from_ids(given.astype(np.int64)))
        )

    def lookup(self, path: str) -> NodeSet:
        """The extent of a label path such as `/dblp/article/@key`.

        A step is a name as the documents write it, or `{uri}local`.
        """
        from xmlindex.query.syntax.label_paths import label_steps

        self._snapshot.require_open()
        model = self._catalog.source
        found = model.roots()
        for step in label_steps(path):
            found = model.step(found, step.axis, step.test)
        return NodeSet(self._session, model, found)

    def xpath(
        self,
        query: str,
        *,
        variables: Variables = None,
        namespaces: Namespaces = None,
        strict: bool = False,
        using: str | None = None,
        document: str | None = None,
        limit: int | None = None,
        explain: bool = False,
    ) -> Any:
        """A lazy NodeSet, or a float, str, bool or list of str. With `explain`, the Plan."""
        return run_query(
            self._session,
            query,
            None,
            variables=variables,
            namespaces=namespaces,
            strict=strict,
            using=using,
            document=document,
            limit=limit,
            explain=explain,
        )

    def explain(self, query: str, **options: Any) -> Plan:
        """Run a query with nothing cached, and say how. It takes the options of `xpath`."""
        plan: Plan = self.xpath(query, **options, explain=True)
        return plan

    def hints(
        self,
        query: str,
        *,
        variables: Variables = None,
        namespaces: Namespaces = None,
        strict: bool = False,
    ) -> list[str]:
        """A sentence for each name in the query that the index does not hold, with near ones."""
        from xmlindex.query.hints import absent_names

        return absent_names(
            self._catalog, self._session.parse(query, variables, namespaces, strict)
        )
