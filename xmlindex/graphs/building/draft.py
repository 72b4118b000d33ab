"""A graph while it is being read. All that grows with its nodes or edges waits on disk.

Node 0 is the document node, whose identifier is empty. Other nodes get provisional numbers as they
appear (see `names.py`): a node that is named in two batches may have two, until `finish`.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xmlindex.base.arrays import Array, Ints, Mask
from xmlindex.base.scratch import Scratch, Spool, slices
from xmlindex.base.sorting import RowBatch, RowSpool
from xmlindex.base.strings import Dictionary, Strings
from xmlindex.errors import InputError
from xmlindex.graphs.building.joins import scatter
from xmlindex.graphs.building.labelling import STATED, LabelRows
from xmlindex.graphs.building.names import NameTable
from xmlindex.graphs.building.twins import differently_normalised
from xmlindex.graphs.columns import MOST
from xmlindex.partition.arrays import Progress
from xmlindex.store.labels import ATTRIBUTE, DOCUMENT, ELEMENT, Label

ID = Label(ATTRIBUTE, "id")
# A property called id would pass for the identifier.
OTHER_ID = Label(ATTRIBUTE, "original-id")
UNLABELLED = Label(ELEMENT, "node")
_MOST_LISTED = 12


class FinishedDraft(NamedTuple):
    """A draft's arrays in final numbers. Each is a mapped file if it is large."""

    labels: Array
    edges: Array  # rows of (parent, child)


class GraphDraft:
    """Collects nodes, edges, labels and properties from a reader, a batch at a time.

    `label_by` and `relations` are the flags of those names, or None for the format's defaults.
    """

    def __init__(
        self,
        scratch: Scratch,
        label_by: str | None,
        relations: list[str] | None,
        progress: Progress,
    ) -> None:
        self.scratch = scratch
        self.label_by = label_by
        self.relations = relations
        self.source = ""  # the file being read, for warnings
        self.warnings: list[str] = []
        self.repairs: list[str] = []  # warnings that are given even with --quiet
        self.left_out: list[str] = []
        self.prefixes: dict[str, list[str]] = {}
        self.ids = NameTable(scratch)
        self.ids.add(Strings.of([""]))
        self.properties = RowSpool(scratch)  # keyed by name and node
        self.labels = Dictionary()  # encoded; 0 is the document's, and means none for a node
        self.labels.add(encoded([Label(DOCUMENT), UNLABELLED]))
        self.names = Dictionary()  # of properties, encoded
        self.label_rank = STATED  # of the labels that are given from now on
        self.label_by_found = False
        self.expects_declarations = False
        self.has_sets_of_values = False  # if so, a node has each value of a property once
        self._progress = progress
        self._edges = Spool(scratch, on_disk=True)  # parent, child, parent, child, ...
        self._label_rows = LabelRows(scratch)
        self._label_sources: dict[int, str] = {}  # by rank
        self._declared, self._declared_once = Spool(scratch), Spool(scratch)
        self._relations: Counter[str] = Counter()

    def __len__(self) -> int:
        """The number of nodes so far, or more."""
        return len(self.ids)

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.source}: {message}")

    def nodes(self, ids: Strings) -> Ints:
        """Each id's node, which is added if it is new."""
        nodes = self.ids.add(ids)
        self._progress("reading nodes", len(self) - 1, 0)
        return nodes

    def declare(self, ids: Strings, once: bool = False) -> Ints:
        """`nodes`, for formats that declare their nodes. Links to others then give a warning.

        With `once`, so does a second declaration.
        """
        nodes = self.nodes(ids)
        self.expects_declarations = True
        self._declared.append(nodes)
        self._declared_once.append(nodes[: len(nodes) * once])
        return nodes

    def link(self, parents: Ints, children: Ints, relations: Strings | None = None) -> None:
        if relations is not None:
            kept = self.keeps(relations)
            parents, children = parents[kept], children[kept]
        self._edges.append(np.column_stack([parents, children]))

    def link_both_ways(self) -> None:
        """Add the reverse of every edge so far."""
        for part in slices(self._edges.size // 2):
            pairs = self._edges.read(2 * part.start, 2 * part.stop).reshape(-1, 2)
            self._edges.append(pairs[:, ::-1])

    def keeps(self, relations: Strings, usual: str | None = None) -> Mask:
        """Which links become edges, by their relations; `usual` always does. It counts the rest."""
        if usual is None and self.relations in (None, ["all"]):
            return np.ones(len(relations), bool)
        distinct, places = relations.distinct()
        names, wanted = distinct.tolist(), {usual, *(self.relations or ())}
        counts = np.bincount(places, minlength=len(names)).tolist()
        kept = ["all" in wanted or name in wanted for name in names]
        for name, count, keep in zip(names, counts, kept, strict=True):
            self._relations[name] += 0 if keep else count
        return np.array(kept, bool)[places]

    def plain_labels(self, texts: Strings) -> Ints:
        """Each text's label number, as a name in no namespace. An empty text gets 0, for none."""
        distinct, places = texts.distinct()
        return (self.labels.add(_plain(ELEMENT, distinct)) * (distinct.sizes > 0))[places]

    def label(
        self, nodes: Ints, labels: Ints, rank: int | None = None, lines: Ints | None = None
    ) -> None:
        """Label the nodes (see `labelling.py`). With `lines`, a second label is an error."""
        rank = rank or self.label_rank
        self._label_sources[rank] = self.source
        self._label_rows.add(nodes, labels, rank, lines)

    def describe(self, nodes: Ints, names: Strings, values: Strings) -> None:
        """Give each node a property. A single name applies to every row."""
        distinct, places = names.broadcast(len(nodes)).distinct()
        self.describe_as(nodes, _plain(ATTRIBUTE, distinct), places, values)

    def describe_as(self, nodes: Ints, names: Strings, places: Ints, values: Strings) -> None:
        """`describe` with encoded labels as names. Row i has the name `names[places[i]]`."""
        if self.label_by is not None and len(nodes):
            decoded = [Label.decode(name.encode()) for name in names.tolist()]
            chosen = np.array([self.label_by in (name.name, name.tag) for name in decoded])
            if len(rows := np.flatnonzero(chosen[places])):
                self.label_by_found = True
                self.label(nodes[rows], self.plain_labels(values[rows]))
        names = Strings.chained([names, encoded([OTHER_ID])])[
            np.where(names.equals(encoded([ID])), -1, np.arange(len(names)))
        ]
        self.properties.append(RowBatch(self.names.add(names)[places] << 32 | nodes, values))

    def finish(self) -> FinishedDraft:
        """Give the nodes their final numbers. Nothing can be added afterwards."""
        self._check_options()
        self._progress("numbering nodes", 0, len(self))
        count = self.ids.finish()
        if count >= MOST >> 1:
            raise InputError(f"a graph can have at most {MOST >> 1:,} nodes")
        labels = self._label_rows.resolve(self.ids, count)
        self._check_labels()
        if twin := differently_normalised(self.ids):
            self.warn(
                f"{twin!r} is two nodes, since its accents are encoded in two ways; "
                "normalise the file to NFC to make them one"
            )
        self._check_declarations(count)
        if count < len(self):
            edges = self.scratch.array(self.ids.final(self._edges.batches()))
        else:
            edges = self._edges.finish()
        self._edges.close()
        return FinishedDraft(labels, edges.reshape(-1, 2))

    def _ids_of(self, nodes: list[int]) -> list[str]:
        """The identifiers of a few ascending final nodes."""
        found, start = [], 0
        for ids in self.ids.names():
            places = [node - start for node in nodes if 0 <= node - start < len(ids)]
            found += ids[np.array(places, np.int64)].tolist()
            start += len(ids)
        return found

    def _check_labels(self) -> None:
        if conflict := self._label_rows.conflict:
            texts = Strings(*self.labels.contents())[np.array(conflict[-2:])].tolist()
            first, second = (Label.decode(text.encode()).name for text in texts)
            raise InputError(
                f"the row gives a node a second label: {self._ids_of([conflict.node])[0][:80]!r} "
                f"is {first[:80]!r}, and here {second[:80]!r}",
                file=self._label_sources[conflict.rank],
                line=conflict.line,
                hint="a node has one label; it is the child that a row of an edge list labels",
            )

    def _marked(self, nodes: Spool, count: int) -> Iterator[Array]:
        """An array in windows, with a 1 for each final node that is among `nodes`."""
        final = self.ids.final(nodes.batches())
        marks = (RowBatch(part, np.ones(len(part), np.uint8)) for part in final)
        return scatter(marks, count, self.scratch)

    def _check_declarations(self, count: int) -> None:
        if self._declared_once.size:
            distinct = sum(map(np.count_nonzero, self._marked(self._declared_once, count)))
            if repeats := self._declared_once.size - distinct:
                self.warn(
                    f"an earlier node has the id of {repeats:,} more, so they are merged; "
                    "ids must differ throughout the file, in separate graphs too"
                )
        self._declared.append(np.zeros(1))
        strays, examples, start = 0, list[int](), 0
        for window in self._marked(self._declared, count) if self.expects_declarations else ():
            for part in slices(len(window)):
                found = np.flatnonzero(window[part] == 0) + start + part.start
                strays += len(found)
                examples += found[: _MOST_LISTED + 1 - len(examples)].tolist()
            start += len(window)
        if strays:
            self.warn(
                f"links name {strays:,} undeclared node{'s' * (strays > 1)}, "
                f"which the index keeps: {listing(self._ids_of(examples))}"
            )

    def _check_options(self) -> None:
        if self.label_by is not None and not self.label_by_found and len(self) > 1:
            texts = Strings(*self.names.contents()).tolist()
            names = [Label.decode(text.encode()).name for text in texts]
            raise InputError(
                f"no node has the property {self.label_by!r}",
                hint=f"--label-by can take {listing(names)}" if names else None,
            )
        for name in self.relations or ():
            if name != "all" and name not in self._relations:
                there = f"; there are {listing(list(self._relations))}" * bool(self._relations)
                self.warn(f"no link has the relation {name!r}{there}")
        if dropped := (+self._relations).most_common():
            counts = ", ".join(f"{count:,} {name!r}" for name, count in dropped[:_MOST_LISTED])
            more = ", ..." * (len(dropped) > _MOST_LISTED)
            self.left_out.append(f"links of other relations ({counts}{more}); see --relations")


def listing(names: list[str]) -> str:
    return ", ".join(map(repr, names[:_MOST_LISTED])) + ", ..." * (len(names) > _MOST_LISTED)


def encoded(labels: list[Label]) -> Strings:
    return Strings.of(label.encode().decode() for label in labels)


def _plain(kind: int, texts: Strings) -> Strings:
    """`Label(kind, text).encode()` for each text."""
    if not len(texts):
        return texts
    clean = Strings(texts.data.replace(b"\0", b" "), texts.starts, texts.ends)
    before, after = Label(kind, "*").encode().decode().split("*")
    return Strings.concatenated([Strings.of([before]), clean, Strings.of([after])])
