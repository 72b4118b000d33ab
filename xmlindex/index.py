"""An open index: one snapshot, and the queries on it."""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from xmlindex.base.budget import DEFAULT_MEMORY
from xmlindex.base.caching import cached_property
from xmlindex.base.text import counted, printable
from xmlindex.errors import QueryError
from xmlindex.nodes import Node, NodeSet, as_node_set, run_query
from xmlindex.output import display
from xmlindex.query.session import Folder, Limits, Namespaces, Variables, check_limit
from xmlindex.query.steps import NodeTest
from xmlindex.results.opened import OpenIndex
from xmlindex.results.running import with_variables
from xmlindex.store.labels import ELEMENT
from xmlindex.store.snapshot import Snapshot

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from xmlindex.hits import Hits
    from xmlindex.output.outline import Outline
    from xmlindex.query.explanation import Plan
    from xmlindex.sequence import Sequence
    from xmlindex.summary import Summary


def open(path: str | os.PathLike[str]) -> "Index":
    """Open an index for reading. Later changes to it show when it is opened again."""
    return Index(path)


class Index:
    """A snapshot of an index. Threads may share it."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.path.abspath(os.fsdecode(path))
        self._snapshot = Snapshot(path)
        self._session = OpenIndex(self._snapshot, self.path)
        self._catalog = self._session.catalog
        self._shown = self._snapshot.path  # what a command would take as its INDEX
        self._on_close: Callable[[], object] = lambda: None

    def close(self) -> None:
        self._session.close()
        self._on_close()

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
        source = self._catalog.source
        names = (source.document_names(batch).tolist() for batch in source.batches(source.roots()))
        return [name for batch in names for name in batch]

    def info(self) -> dict[str, Any]:
        """What the index holds, how large it is, and whether its sources have changed."""
        from xmlindex.indexes.postings.catalog import described
        from xmlindex.inputs.differences import describe_changes
        from xmlindex.inputs.outcomes import ReadingOutcomes
        from xmlindex.summary import describe

        self._snapshot.require_open()
        indexes = described(self._snapshot.manifest)
        return {
            "path": self.path,
            "format": self._snapshot.manifest.version,
            **self._catalog.totals(),
            "bytes": self._snapshot.file_bytes,
            "summaries": describe(self._catalog),
            **({"indexes": indexes} if indexes else {}),
            **ReadingOutcomes(self._snapshot).described(),
            **describe_changes(self._snapshot),
        }

    def outline(
        self, depth: int | None = None, path: str | None = None, *, namespaces: Namespaces = None
    ) -> "Outline":
        """Every path with its count, how often it occurs in its parent, and sample values.

        With `path`, only the branches there. One that starts with a name may start anywhere.

        >>> xmlindex.build("library.xml", "library.xidx").outline(path="opening").to_text(70)
        '/library/books/book/opening  3  optional  It is a truth ...\\n└─ name ... Ishmael'
        """
        from xmlindex.output.outline import outline

        if isinstance(depth, str):
            raise TypeError("the first argument of outline() is depth; name a branch with path=")
        self._snapshot.require_open()
        branch = None if path is None else self._branch(path, namespaces)
        return outline(self._catalog, self._shown, depth, branch)

    def _branch(self, path: str, namespaces: Namespaces) -> Any:
        query = path if path.startswith(("/", "(", ".")) else f"//{path}"
        found = as_node_set(self.xpath(query, namespaces=namespaces), path, "a branch")
        if not found or found._source is not self._catalog.source:
            hints = self.hints(query, namespaces=namespaces)
            raise QueryError(
                f"{path} selects no element or attribute", hint=hints[0] if hints else None
            )
        return found._selection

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
        source = self._catalog.source
        return NodeSet(
            self._session, source, source.of(self._catalog.from_ids(given.astype(np.int64)))
        )

    def lookup(self, path: str) -> NodeSet:
        """The extent of a label path such as `/dblp/article/@key`.

        A step is a name as the documents write it, or `{uri}local`.
        """
        from xmlindex.query.syntax.label_paths import label_steps

        self._snapshot.require_open()
        source = self._catalog.source
        found = source.roots()
        for axis, test in label_steps(path):
            found = source.step(found, axis, test)
        return NodeSet(self._session, source, found)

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
        **values: Any,
    ) -> Any:
        """A lazy NodeSet, or a float, str, bool or list of str. With `explain`, the Plan.

        Any other keyword gives a variable its value, as in lxml.
        """
        return run_query(
            self._session,
            query,
            None,
            **with_variables(query, {"variables": variables, **values}),
            namespaces=namespaces,
            strict=strict,
            using=using,
            document=document,
            limit=limit,
            explain=explain,
        )

    def iter(self, tag: Any = None, *tags: Any) -> Iterator[Node]:
        """The elements of all documents that have one of these tags, as `Node.iter` takes them.

        >>> index = xmlindex.build("library.xml", "library.xidx")
        >>> [author.findtext("name") for author in index.iter("author")][:2]
        ['Jane Austen', 'Mary Shelley']
        """
        from xmlindex.documents.cursor.element_paths import tag_tests

        self._snapshot.require_open()
        source = self._catalog.source
        roots = source.step(source.roots(), "child", NodeTest(ELEMENT))
        # As in lxml, a comment beside the root element is left out.
        found = [
            source.step(source.roots(), "descendant", test)
            if test.kind == ELEMENT
            else source.step(roots, "descendant", test)
            for test in tag_tests((tag, *tags))
        ]
        return iter(NodeSet(self._session, source, source.union(found)))

    def getroot(self) -> Node:
        """The root element, of an index that has just one."""
        roots = list(self.xpath("/*", limit=2))
        if len(roots) != 1:
            hint = 'loop over index.xpath("/*")'
            raise QueryError(f"the index has {'several' if roots else 'no'} roots", hint=hint)
        root: Node = roots[0]
        return root

    def find(self, path: str, namespaces: Any = None) -> Node | None:
        """`find` on the root element, as on an lxml tree.

        >>> index = xmlindex.build("library.xml", "library.xidx")
        >>> index.find(".//book").get("id"), index.findtext(".//year"), index.findtext("x", "-")
        ('b1', '1813', '-')
        >>> len(index.findall("books/book")), next(index.iterfind("*")).tag
        (11, 'books')
        """
        return self.getroot().find(path, namespaces)

    def findall(self, path: str, namespaces: Any = None) -> list[Node]:
        """`findall` on the root element."""
        return self.getroot().findall(path, namespaces)

    def iterfind(self, path: str, namespaces: Any = None) -> Iterator[Node]:
        """`iterfind` on the root element."""
        return self.getroot().iterfind(path, namespaces)

    def findtext(self, path: str, default: Any = None, namespaces: Any = None) -> Any:
        """`findtext` on the root element."""
        return self.getroot().findtext(path, default, namespaces)

    def xquery(
        self,
        query: str,
        *,
        variables: Variables = None,
        namespaces: Namespaces = None,
        strict: bool = False,
        using: str | None = None,
        document: str | None = None,
        limit: int | None = None,
        allow_files: Folder | Iterable[Folder] | None = None,
        base_uri: str | None = None,
        memory: int | str = DEFAULT_MEMORY,
        tmp: Folder | None = None,
    ) -> "Sequence":
        """Run XQuery 3.1. The result is worked out as it is read.

        >>> index = xmlindex.build("library.xml", "library.xidx")
        >>> query = "for $b in //book[year < $y] order by $b/title return string($b/title)"
        >>> list(index.xquery(query, variables={"y": 1816}))
        ['Emma', 'Pride and Prejudice']

        The query may read files only inside `allow_files`. Their names are relative to `base_uri`,
        or else to the current folder. A sort, a grouping or a join that outgrows its share of
        `memory` spills to files in `tmp`.
        """
        from xmlindex.base.flags import check_work, listed
        from xmlindex.sequence import Sequence

        check_work({"memory": memory, "jobs": 1, "tmp": tmp})
        prepare = partial(
            self._session.prepare,
            query,
            dict(variables or {}),
            dict(namespaces or {}),
            strict,
            is_xquery=True,
            allow_files=listed(allow_files),
            base_uri=base_uri,
        )
        return Sequence(self._session, prepare, using, document, limit, Limits(memory, tmp))

    def search(
        self,
        words: str,
        within: str | NodeSet | None = None,
        *,
        variables: Variables = None,
        namespaces: Namespaces = None,
        strict: bool = False,
        document: str | None = None,
        limit: int | None = None,
    ) -> "Hits":
        """The nodes that match `words`, best first. Those are a query as for `contains-words`.

        It looks in all text and attributes, or else in the nodes `within`: an XPath or a NodeSet.

        >>> index = xmlindex.build("library.xml", "library.xidx")
        >>> index.search("ishmael")[0].contexts
        [('Call me ', 'Ishmael', '.')]
        """
        from xmlindex.hits import Hits

        self._snapshot.require_open()
        check_limit(limit)
        scope: Any = within
        if isinstance(within, str):
            options = {"variables": variables, "namespaces": namespaces, "strict": strict}
            scope = run_query(self._session, within, None, document=document, **options)
        elif within is None:
            scope = NodeSet(self._session, self._catalog.source, self._catalog.passages)
        if not isinstance(scope, NodeSet):
            hint = "give an XPath that selects nodes, such as //title"
            raise QueryError(f"cannot search within {within!r}", hint=hint)
        if document is not None and not isinstance(within, str):
            scope = scope.xpath(".", document=document)
        return Hits(scope, words, limit)

    def plan(self, query: str, *, xquery: bool = False, **options: Any) -> str:
        """The operators that would run a query, without running it.

        It takes `variables`, `namespaces` and `strict`.
        """
        from xmlindex.query.compile.printing import plan_lines

        return "\n".join(
            plan_lines(self._session.prepare(query, **options, is_xquery=xquery).query)
        )

    def explain(self, query: str, **options: Any) -> "Plan":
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
        xquery: bool = False,
        allow_files: Folder | Iterable[Folder] | None = None,
        base_uri: str | None = None,
        rows: NodeSet | None = None,
        empty: bool = True,
    ) -> list[str]:
        """A sentence for each likely reason that a query's answer is empty, or cut short.

        With `rows`, the query is a column of their table. For an answer that is not `empty`, it
        looks only for the mistakes that can hide in one.

        >>> xmlindex.build("library.xml", "library.xidx").hints("//author/title")
        ['no author has a child named "title"; did you mean /library/books/book/title?']
        """
        from xmlindex.query.hints import hints

        prepared = self._session.prepare(
            query,
            variables,
            namespaces,
            strict,
            is_xquery=xquery,
            for_rows=rows is not None,
            allow_files=allow_files,
            base_uri=base_uri,
        )
        with self._session.guard():
            return hints(self._session, prepared, None if rows is None else rows._as_value(), empty)
