"""Compiles and runs queries on one open index. Every result refers to its session."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.base.budget import DEFAULT_MEMORY
from xmlindex.errors import QueryError, XMLIndexWarning
from xmlindex.indexes.structural.kinds import parse_kind
from xmlindex.query.catalog import IndexCatalog
from xmlindex.query.codes import TOO_LARGE, error, located
from xmlindex.query.compile.binder import Query, compile_query
from xmlindex.query.compile.plan import CURRENT, ITEM, START, START_DOCUMENTS
from xmlindex.query.compile.scope import Options, Target
from xmlindex.query.groups import BatchTooLarge
from xmlindex.query.runtime import paths
from xmlindex.query.runtime.frames import Frame, Run
from xmlindex.query.source import Source
from xmlindex.query.syntax.tree import Dialect
from xmlindex.query.values.lazy import Selected
from xmlindex.query.values.rows import Value
from xmlindex.query.variables import Given, given_value

Variables = Mapping[str, Any] | None
Namespaces = Mapping[str, str] | None
Folder = str | os.PathLike[str]

_MOST_PLANS = 256


class Prepared(NamedTuple):
    """A compiled query, and the caller's values for its variables."""

    query: Query
    given: dict[str, Given]


class Limits(NamedTuple):
    """What a sort, a grouping or a join may hold, and where it spills the rest."""

    memory: int | str = DEFAULT_MEMORY
    tmp: Folder | None = None


def check_limit(limit: int | None) -> None:
    if limit is not None and limit < 0:
        raise QueryError(f"the limit cannot be {limit}", hint="give 0 or more")


class Session:
    def __init__(self, catalog: IndexCatalog[Any]) -> None:
        self.catalog = catalog
        source = catalog.source
        self._target = Target(catalog.prefixes, source.tree is not None, source.single_document)
        self._plans: dict[tuple[str, Options], Query] = {}

    def prepare(
        self,
        text: str,
        variables: Variables = None,
        namespaces: Namespaces = None,
        strict: bool = False,
        *,
        is_xquery: bool = False,
        for_rows: bool = False,
        allow_files: Folder | Iterable[Folder] | None = None,
        base_uri: str | None = None,
    ) -> Prepared:
        """Compile a query, or find its plan among those of the last few."""
        self.catalog.snapshot.require_open()
        if not isinstance(text, str):
            raise QueryError(f"a query is a str, not {type(text).__name__}")
        given = {
            name: given_value(name, value, self, is_xquery)
            for name, value in (variables or {}).items()
        }
        folders = [allow_files] if isinstance(allow_files, str | os.PathLike) else allow_files or ()
        options = Options(
            Dialect.XQUERY if is_xquery else Dialect.XPATH_1 if strict else Dialect.XPATH,
            strict,
            tuple((prefix or "", uri) for prefix, uri in (namespaces or {}).items()),
            tuple((name, value.type) for name, value in given.items()),
            for_rows,
            tuple(map(os.path.realpath, folders)),
            base_uri or "",
        )
        query = self._plans.get((text, options))
        if query is None:
            with self.guard():
                query = compile_query(text, options, self._target)
            self._check_axes(query)
            if len(self._plans) >= _MOST_PLANS:
                self._plans.clear()
            # A plan that has read a module would not see the file change.
            if not options.allowed_folders:
                self._plans[text, options] = query
        return Prepared(query, given)

    def _check_axes(self, query: Query) -> None:
        for step in query.steps:
            if step.axis not in self.catalog.axes:
                hint = f"its axes are {', '.join(self.catalog.axes)}"
                problem = error("XPST0010", f"a graph has no {step.axis} axis", hint)
                raise located(problem, step.place.query, step.place.start, len(step.axis))

    def start(
        self,
        prepared: Prepared,
        using: str | None = None,
        context: Source[Any] | None = None,
        limits: Limits = Limits(),  # noqa: B008
    ) -> Run:
        """A new run. `context` is the source of the nodes that it will start from."""
        query, catalog = prepared.query, self.catalog
        kind = None if using is None else parse_kind(using)
        sources = [context, *(value.source for value in prepared.given.values())]
        with self.guard():
            source = catalog.source_for({step.axis for step in query.steps}, kind)
        if source is catalog.source:
            # Nodes from the namespace axis belong to a wider source.
            source = next(
                (
                    one
                    for one in sources
                    if one and not one.serial and one.names is not source.names
                ),
                source,
            )
        run = Run(
            catalog,
            source,
            catalog.planner(source, kind, query),
            {name: value.on(source) for name, value in prepared.given.items()},
            list(query.options.allowed_folders),
            limits.memory,
            None if limits.tmp is None else os.fspath(limits.tmp),
        )
        run.semi_join = paths.semi_join
        return run

    def evaluate(
        self, query: Query, run: Run, context: Selected | None = None, document: str | None = None
    ) -> Value:
        """The query's value from `context`, or else from every document. It may be lazy."""
        with self.guard():
            start = run.documents
            if context is not None:
                start = context
                if context.source is not run.source and not context.source.serial:
                    start = Selected(
                        run.source, run.source.of(context.source.handles(context.nodes))
                    )
            if document is not None:
                start = _in_documents(start, context is None, document)
            if query.options.dialect is not Dialect.XQUERY:
                return Frame(run, 1, {ITEM: start, CURRENT: start}).evaluate(query.body)
            if start is run.documents or start.exist()[0]:
                run.given |= {START: start, START_DOCUMENTS: start}
            return Frame(run, 1, {}).evaluate(query.body)

    def batches(self, source: Source[Any], nodes: Any) -> Iterator[Ints]:
        self.catalog.snapshot.require_open()
        with self.guard():
            yield from source.batches(nodes)

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Turn running out of room into a QueryError."""
        try:
            yield
        except RecursionError:
            raise error(TOO_LARGE, "the query has too many steps", "run it in parts") from None
        except (BatchTooLarge, MemoryError):
            hint = "narrow it, or run it in parts"
            raise error(TOO_LARGE, "the query needs too much memory", hint) from None


def _in_documents(nodes: Selected, are_documents: bool, glob: str) -> Selected:
    """Those of `nodes` in a document that `glob` names."""
    from xmlindex.query.functions.external.documents import matching_documents

    source = nodes.source
    documents = matching_documents(source, glob)
    if not len(documents):
        warnings.warn(f"no document's name matches {glob!r}", XMLIndexWarning, stacklevel=5)
    if are_documents:
        return Selected(source, source.of(documents))
    inside = source.where(
        nodes.nodes, lambda handles: np.isin(source.documents(handles), documents)
    )
    return Selected(source, inside)
