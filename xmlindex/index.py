"""An open index: one snapshot, and the queries on it."""

import numbers
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from time import perf_counter
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from xmlindex.base.arrays import joined
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import Strings
from xmlindex.documents import planner
from xmlindex.errors import QueryError
from xmlindex.nodes import Node, NodeSet
from xmlindex.query.groups import TooManyPairs
from xmlindex.query.plan import Plan
from xmlindex.query.runtime.values import SharedNodes, StringLists
from xmlindex.query.source import Model
from xmlindex.query.syntax import tree as syntax
from xmlindex.query.syntax.parser import Query, parse
from xmlindex.store.lmdb.records import FORMAT_VERSION
from xmlindex.store.snapshot import Snapshot

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from xmlindex.output.outline import Outline
    from xmlindex.summary import Summary

Variables = Mapping[str, Any] | None
Namespaces = Mapping[str, str] | None


def open(path: str | os.PathLike[str]) -> "Index":
    """Open an index for reading. Later changes to it show when it is opened again."""
    return Index(path)


class Index:
    """A snapshot of an index. Threads may share it."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.path.abspath(path)
        self._snapshot = Snapshot(path)
        self._model: Model[Any]
        if self._snapshot.manifest.settings.get("graph"):
            from xmlindex.graphs.navigating.model import Graph

            self._model = Graph(self._snapshot)
        else:
            from xmlindex.documents.model import Tree

            self._model = Tree(self._snapshot)

    def close(self) -> None:
        self._snapshot.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return open, (self.path,)

    def __repr__(self) -> str:
        from xmlindex.output.display import index_text

        return index_text(self)

    def _repr_html_(self) -> str:
        from xmlindex.output.display import index_html

        return index_html(self)

    @property
    def documents(self) -> list[str]:
        """The documents' names, in order."""
        self._snapshot.require_open()
        return list(self._documents)

    @cached_property
    def _documents(self) -> list[str]:
        model = self._model
        names = (model.document_names(batch).tolist() for batch in model.batches(model.roots()))
        return [name for batch in names for name in batch]

    def info(self) -> dict[str, Any]:
        """What the index holds, and how large it is."""
        from xmlindex.summary import describe

        self._snapshot.require_open()
        return {
            "path": self.path,
            "format": FORMAT_VERSION,
            **self._model.totals(),
            "bytes": self._snapshot.file_bytes,
            "summaries": describe(self),
        }

    def outline(self, depth: int | None = None) -> "Outline":
        """Every path with its count, how often it occurs in its parent, and sample values."""
        from xmlindex.output.outline import outline

        self._snapshot.require_open()
        return outline(self._model, depth=depth)

    def summary(self, kind: str | None = None) -> "Summary":
        """A summary that has been built: `1`, `forward`, `fb`, `a0`, `a1` and so on."""
        from xmlindex.summary import open_summary

        self._snapshot.require_open()
        return open_summary(self, kind)

    def nodes(self, ids: "ArrayLike") -> NodeSet:
        """The nodes with these ids, in document order."""
        self._snapshot.require_open()
        given = np.asarray(ids).ravel()
        if given.size and given.dtype.kind not in "iu":
            raise QueryError("ids must be integers", hint="take them from NodeSet.ids")
        model = self._model
        return NodeSet(self, model, model.of(model.from_ids(given.astype(np.int64))))

    def lookup(self, path: str) -> NodeSet:
        """The extent of a label path such as `/dblp/article/@key`.

        A step is a name as the documents write it, or `{uri}local`.
        """
        from xmlindex.query.syntax.label_paths import label_steps

        self._snapshot.require_open()
        model = self._model
        found = model.roots()
        for step in label_steps(path):
            found = model.step(found, step.axis, step.test)
        return NodeSet(self, model, found)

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
        return self._run(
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

        return absent_names(self._model, self._parse(query, variables, namespaces, strict))

    def _parse(
        self, text: str, variables: Variables, namespaces: Namespaces, strict: bool
    ) -> Query:
        self._snapshot.require_open()
        if not isinstance(text, str):
            raise QueryError(f"a query is a str, not {type(text).__name__}")
        return parse(
            text,
            strict=strict,
            namespaces={prefix or "": uri for prefix, uri in (namespaces or {}).items()},
            declared=self._model.prefixes,
            variables={
                name: self._constant(name, value) for name, value in (variables or {}).items()
            },
        )

    def _constant(self, name: str, value: object) -> syntax.Constant:
        if isinstance(value, bool | np.bool_):
            return syntax.Constant(syntax.BOOLEAN, bool(value))
        if isinstance(value, numbers.Real):
            return syntax.Constant(syntax.NUMBER, float(value))
        if isinstance(value, str):
            return syntax.Constant(syntax.STRING, str(value))
        is_many = isinstance(value, Iterable) and not isinstance(value, NodeSet | Mapping | bytes)
        items = list(cast(Iterable[object], value)) if is_many else [value]
        if items and all(isinstance(item, str) for item in items):
            return syntax.Constant(syntax.STRINGS, list(map(str, items)))
        sets: list[Any] = [item._as_set() if isinstance(item, Node) else item for item in items]
        if not all(isinstance(nodes, NodeSet) and nodes._index is self for nodes in sets):
            types = " and ".join(sorted({type(item).__name__ for item in items}))
            raise QueryError(
                f"${name} cannot hold {types}",
                hint="give a string, number, boolean, list of strings, or nodes of this Index",
            )
        ids = joined([nodes.ids for nodes in sets])
        return syntax.Constant(syntax.NODES, self._model.from_ids(ids))

    def _run(
        self,
        text: str,
        context: NodeSet | None,
        *,
        variables: Variables = None,
        namespaces: Namespaces = None,
        strict: bool = False,
        using: str | None = None,
        document: str | None = None,
        limit: int | None = None,
        explain: bool = False,
    ) -> Any:
        if limit is not None and limit < 0:
            raise QueryError(f"the limit cannot be {limit}", hint="give 0 or more")
        query = self._parse(text, variables, namespaces, strict)
        if not explain:
            return self._evaluate(query, context, using, document, limit, None)
        self._snapshot.forget()
        notes: list[str] = []
        started = perf_counter()
        result = self._evaluate(query, context, using, document, limit, notes.append)
        size = len(result) if isinstance(result, NodeSet | list) else 1
        return Plan.of(self._model.for_query(query), notes, size, perf_counter() - started)

    def _evaluate(
        self,
        query: Query,
        context: NodeSet | None,
        using: str | None,
        document: str | None,
        limit: int | None,
        notes: Callable[[str], None] | None,
    ) -> Any:
        with self._guard():
            source = self._model if context is None else context._model
            evaluator = planner.evaluator_for(source, query, using, notes)
            model, start = evaluator.model, None if context is None else context._selection
            if context is not None and model is not source:
                start = model.of(joined(list(context._batches())))
            if document is not None:
                from xmlindex.query.runtime.documents import in_documents

                start = in_documents(model, start, document)
            value = evaluator.run(start)
        if isinstance(value, SharedNodes):
            nodes = NodeSet(self, value.model, value.nodes)
            return nodes if limit is None else nodes[:limit]
        if isinstance(value, StringLists):
            return value.strings[:limit].tolist()
        assert isinstance(value, Strings | np.ndarray)
        return value.tolist()[0]

    @contextmanager
    def _guard(self) -> Iterator[None]:
        """Turn running out of room into a QueryError."""
        try:
            yield
        except RecursionError:
            raise QueryError("the query has too many steps", hint="run it in parts") from None
        except (TooManyPairs, MemoryError):
            raise QueryError(
                "the query needs too much memory", hint="narrow it, or run it in parts"
            ) from None
