"""Runs queries on one open index. Everything that the index hands out refers to its session."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, cast

import numpy as np

from xmlindex.base.arrays import Ints, joined
from xmlindex.errors import QueryError
from xmlindex.indexes.structural.kinds import parse_kind
from xmlindex.query.catalog import Catalog
from xmlindex.query.groups import TooManyPairs
from xmlindex.query.runtime.evaluator import Evaluator
from xmlindex.query.runtime.values import SharedNodes, Value
from xmlindex.query.source import Source
from xmlindex.query.syntax import tree as syntax
from xmlindex.query.syntax.parser import Query, parse

Variables = Mapping[str, Any] | None
Namespaces = Mapping[str, str] | None


class Held(ABC):
    """Nodes that a caller holds, and may pass as a variable."""

    __slots__ = ()
    _session: "Session"

    @abstractmethod
    def _stored_handles(self) -> Ints: ...


class Session:
    def __init__(self, catalog: Catalog[Any]) -> None:
        self.catalog = catalog

    def parse(self, text: str, variables: Variables, namespaces: Namespaces, strict: bool) -> Query:
        self.catalog.snapshot.require_open()
        if not isinstance(text, str):
            raise QueryError(f"a query is a str, not {type(text).__name__}")
        return parse(
            text,
            strict=strict,
            namespaces={prefix or "": uri for prefix, uri in (namespaces or {}).items()},
            declared=self.catalog.prefixes,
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
        is_many = isinstance(value, Iterable) and not isinstance(value, Held | Mapping | bytes)
        items = list(cast(Iterable[object], value)) if is_many else [value]
        if items and all(isinstance(item, str) for item in items):
            return syntax.Constant(syntax.STRINGS, list(map(str, items)))
        sets = [item for item in items if isinstance(item, Held) and item._session is self]
        if len(sets) < len(items):
            types = " and ".join(sorted({type(item).__name__ for item in items}))
            raise QueryError(
                f"${name} cannot hold {types}",
                hint="give a string, number, boolean, list of strings, or nodes of this Index",
            )
        return syntax.Constant(syntax.NODES, joined([nodes._stored_handles() for nodes in sets]))

    def evaluator(
        self, query: Query, using: str | None = None, explain: bool = False, base: Any = None
    ) -> Evaluator[Any]:
        """`base` is the source of the context nodes."""
        catalog = self.catalog
        for step in query.steps:
            if step.axis not in catalog.axes:
                raise QueryError(
                    f"a graph has no {step.axis} axis",
                    query=query.text,
                    position=step.start,
                    length=len(step.axis),
                    hint=f"its axes are {', '.join(catalog.axes)}",
                )
        source = catalog.source_for({step.axis for step in query.steps}, using)
        if base is not None and source is catalog.source:
            source = base
        return Evaluator(source, query, catalog.describe if explain else None)

    def evaluate(
        self,
        query: Query,
        context: SharedNodes | None,
        using: str | None,
        document: str | None,
        notes: list[str] | None,
    ) -> Value:
        """The value from `context`, or else from every document. The plan goes to `notes`."""
        with self.guard():
            kind = None if using is None else parse_kind(using)
            base = None if context is None else context.model
            evaluator = self.evaluator(query, kind, notes is not None, base)
            evaluator.sets = sets = self.catalog.sets_for(evaluator, kind)
            model, start = evaluator.model, None if context is None else context.nodes
            if base is not None and model is not base:
                start = model.of(base.handles(start))
            if document is not None:
                from xmlindex.query.runtime.documents import in_documents

                start = in_documents(model, start, document)
            value = evaluator.run(start)
        if notes is not None:
            notes += [f"summary: {sets.verdict()}", *(evaluator.notes or ())]
        return value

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
            raise QueryError("the query has too many steps", hint="run it in parts") from None
        except (TooManyPairs, MemoryError):
            raise QueryError(
                "the query needs too much memory", hint="narrow it, or run it in parts"
            ) from None
