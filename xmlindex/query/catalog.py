"""What an open index offers besides its nodes: its totals, its outline and its summaries."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from xmlindex.base.arrays import Ints
from xmlindex.base.caching import cached_property
from xmlindex.query.source import S, Source
from xmlindex.query.steps import ANY_NODE, NodeTest
from xmlindex.store.labels import ATTRIBUTE, ELEMENT
from xmlindex.store.snapshot import Snapshot

Prefixes = Mapping[str, frozenset[str]]


class Survey(NamedTuple):
    """The facts of an outline: a tree of entries, as lists by entry, with parents first."""

    parents: list[int]
    steps: list[str]
    depths: list[int]
    counts: list[int]
    holders: list[int]  # how many nodes of the parent entry have one of this entry
    repeats: list[bool]  # whether any of those has several
    samples: dict[int, list[str]]
    # Whether entry 0 stands for the document nodes. If not, its children are found with `//`.
    rooted: bool
    is_whole: bool = True  # if not, it may lack entries below the depth that was asked for
    tops: Sequence[int] | None = None  # the entries of a branch's nodes; some may be below others


def branch_levels(parents: Sequence[int], tops: Sequence[int]) -> list[int]:
    """Each entry's depth, counted from 1 at the outermost of `tops`; 0 if it is below none."""
    levels, is_top = [0] * len(parents), set(tops)
    for entry in range(1, len(parents)):
        above = levels[parents[entry]]
        levels[entry] = above + bool(above or entry in is_top)
    return levels


class RecordField(NamedTuple):
    """A field of a record, or the record itself. Its `role` says what it holds:

    value   the string value of each attribute or child that passes `test`
    xml     the XML of each
    struct  the `fields` of each
    text    the string value of the struct's own node
    name    that node's name
    """

    name: str
    role: str
    test: NodeTest = ANY_NODE
    repeats: bool = False
    pivots: Sequence[int] = ()  # which of the sets of keys have nodes in it
    fields: Sequence["RecordField"] = ()


class SummaryBlocks(Protocol):
    """One summary, with its blocks numbered from 0."""

    def __len__(self) -> int: ...
    @property
    def edge_count(self) -> int: ...
    @property
    def stored_bytes(self) -> int: ...
    @property
    def labels(self) -> Ints: ...
    @property
    def sizes(self) -> Ints: ...
    @property
    def edges(self) -> Ints: ...
    def extent(self, block: int) -> Any:
        """A set of the index's source, or an array of handles."""

    def block_of(self, handles: Ints, /) -> Ints: ...


class SummaryPlanner:
    """Offers a query's paths to the summaries, and records what they did. This one declines all.

    `kind` names the summary that the source itself uses.
    """

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.used: list[str] = []
        self.decisions: set[bool] = set()  # for each path, whether a summary alone decided it
        self.notes: list[str] | None = None  # a line for each step, if the run is explained

    def select(self, expression: Any, sets: Any) -> Any:
        """The nodes of a path from all documents, or of a union of such; None to decline."""
        return None

    def verdict(self) -> str:
        return f"{' and '.join(dict.fromkeys(self.used)) or self.kind} ({self.outcome()})"

    def outcome(self) -> str:
        return "decides alone" if self.decisions == {True} else "candidates checked on the nodes"


class IndexCatalog(Protocol[S]):
    """An open index of documents, or of a graph."""

    snapshot: Snapshot
    axes: Collection[str]  # that queries may use

    @property
    def source(self) -> Source[S]: ...

    def source_for(self, axes: Collection[str], using: str | None) -> Source[S]:
        """The source for a query on these axes. It accepts the handles of `source`."""

    def planner(self, source: Source[S], using: str | None, query: Any) -> SummaryPlanner:
        """Answers a compiled query's paths from the summary `using`, or else from the cheapest."""

    def prefixes(self) -> Prefixes:
        """The URIs that the documents bind each prefix to."""

    def ids(self, handles: Ints) -> Ints:
        """The nodes' public ids."""

    def from_ids(self, ids: Ints) -> Ints:
        """The handles for public ids. Raises QueryError for one that names no node."""

    def totals(self) -> dict[str, Any]:
        """What `info` shows: at least `type` and `nodes`."""

    def live_labels(self) -> Ints:
        """The numbers of the labels that some node has."""

    def survey(self, depth: int | None, branch: S | None) -> Survey:
        """The facts of the outline. Entries below `depth` get only their counts.

        With `branch`, so do those that are not at or below its paths, from which `depth` counts.
        """

    def leaf_paths(
        self, source: Source[S], rows: S, without: Sequence[S]
    ) -> Iterator[tuple[str, str]]:
        """An XPath and a name for each attribute and leaf below `rows`, perhaps repeatedly.

        The paths of the sets of elements `without` are left out, with all below them.
        """

    def record_shape(self, source: Source[S], rows: S, keys: Sequence[S]) -> RecordField:
        """The fields that records of `rows` have. `keys` are those of each pivot."""

    def common_paths(self, nodes: S) -> list[list[str]]:
        """The steps of the commonest few label paths that a set may have nodes on."""
        return []

    def summary_kinds(self) -> list[str]:
        """The summaries that are built. The first is the default."""

    def summary(self, kind: str) -> SummaryBlocks: ...

    def describe(self, nodes: S) -> tuple[bool, str]:
        """Whether a summary alone decides a set, and how it is found, for a plan."""

    @cached_property
    def passages(self) -> S:
        """The nodes that a search for words looks in by default."""
        source = self.source
        elements = source.step(source.roots(), "descendant", NodeTest(ELEMENT))
        return source.step(elements, "attribute", NodeTest(ATTRIBUTE))

    def index_notes(self) -> Iterator[str]:
        """For a plan: the value and word indexes that its run used, or would have gained from.

        Call it before the run, and read the result afterwards.
        """
        return iter(())

    def path_names(self, paths: Sequence[int]) -> list[str]:
        """The entries of `snapshot.usage.paths` as XPaths."""
