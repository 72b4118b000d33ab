"""A graph while it is being read. Ids and labels are in memory; edges and properties are on disk.

Node 0 is the document node, whose identifier is empty. Other nodes are numbered as they appear.
"""

import unicodedata
from collections import Counter

import numpy as np

from xmlindex.base.arrays import Array, Ints, Mask, joined_slices
from xmlindex.base.scratch import Scratch, Spool
from xmlindex.base.sorting import RowBatch, RowSpool
from xmlindex.base.strings import Dictionary, Strings
from xmlindex.errors import InputError
from xmlindex.graphs.columns import BATCH, MOST
from xmlindex.partition.arrays import Progress
from xmlindex.store.labels import ATTRIBUTE, DOCUMENT, ELEMENT, Label

ID = Label(ATTRIBUTE, "id")
# A property called id would pass for the identifier.
OTHER_ID = Label(ATTRIBUTE, "original-id")
UNLABELLED = Label(ELEMENT, "node")
_MOST_LISTED = 12
_BYTES_FOR_A_NODE = 50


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
        self.label_by = label_by
        self.relations = relations
        self.source = ""  # the file being read, for warnings
        self.warnings: list[str] = []
        self.repairs: list[str] = []  # warnings that are given even with --quiet
        self.left_out: list[str] = []
        self.prefixes: dict[str, list[str]] = {}
        self.edges = Spool(scratch, on_disk=True)  # parent, child, parent, child, ...
        self.properties = RowSpool(scratch)  # keyed by name and node
        self.labels = Dictionary()  # encoded; 0 is the document's, and means none for a node
        self.labels.add(encoded([Label(DOCUMENT), UNLABELLED]))
        self.names = Dictionary()  # of properties, encoded
        self.expects_declarations = False
        self.label_by_found = False
        self._memory = scratch.memory
        self._progress = progress
        self._ids = Dictionary()
        self._ids.add(Strings.of([""]))
        self._labels = np.zeros(1, np.uint32)
        self._overruled = np.zeros(0, np.uint32)
        self._declared = np.ones(1, bool)
        self._relations: Counter[str] = Counter()

    def __len__(self) -> int:
        return len(self._ids)

    @property
    def declared_count(self) -> int:
        return int(np.count_nonzero(self._declared)) - 1

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.source}: {message}")

    def numbers(self, ids: Strings) -> Ints:
        """Each id's node, or -1 if there is none."""
        return self._ids.numbers(ids)

    def knows(self, ids: Strings) -> Mask:
        return self.numbers(ids) >= 0

    def identifiers(self) -> Strings:
        return Strings(*self._ids.contents())

    def nodes(self, ids: Strings) -> Ints:
        """Each id's node, which is added if it is new."""
        if len(self) + len(ids) >= MOST >> 1:
            raise InputError(f"a graph can have at most {MOST >> 1:,} nodes")
        nodes = self._ids.add(ids)
        if len(self) > len(self._labels):
            room = len(self) + len(self) // 4 - len(self._labels)
            self._labels = np.pad(self._labels, (0, room))
            self._declared = np.pad(self._declared, (0, room))
        self._progress("reading nodes", len(self) - 1, 0)
        return nodes

    def declare(self, ids: Strings) -> Ints:
        """`nodes`, for formats that declare their nodes. Links to others then give a warning."""
        nodes = self.nodes(ids)
        self._declared[nodes] = self.expects_declarations = True
        return nodes

    def link(self, parents: Ints, children: Ints, relations: Strings | None = None) -> None:
        if relations is not None:
            kept = self.keeps(relations)
            parents, children = parents[kept], children[kept]
        self.edges.append(np.column_stack([parents, children]))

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

    def label(self, nodes: Ints, labels: Ints) -> Mask:
        """Label the nodes that have no label yet. Returns a mask of the conflicting rows."""
        new = np.flatnonzero((self._labels[nodes] == 0) & (labels > 0))
        fresh, firsts = np.unique(nodes[new], return_index=True)
        self._labels[fresh] = labels[new[firsts]]
        differing: Mask = (labels > 0) & (self._labels[nodes] != labels)
        return differing

    def overrule_labels(self) -> None:
        """Keep the labels given so far only for the nodes that get no later one."""
        self._overruled, self._labels = self._labels, np.zeros_like(self._labels)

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

    def finish(self) -> tuple[Strings, Array]:
        """Each node's identifier and label. Nothing can be added afterwards."""
        self._check_options()
        ids, count = self.identifiers(), len(self)
        self._check_normalisation(ids)
        self._ids = Dictionary()
        if (needed := 2 * len(ids.data) + _BYTES_FOR_A_NODE * count) > max(self._memory, 1 << 24):
            self.warn(f"its nodes took about {needed >> 20:,} MiB, which --memory cannot limit")
        if self.expects_declarations and len(strays := np.flatnonzero(~self._declared[:count])):
            self.warn(
                f"links name {len(strays):,} undeclared node{'s' * (len(strays) > 1)}, "
                f"which the index keeps: {listing(ids[strays[: _MOST_LISTED + 1]].tolist())}"
            )
        labels, fallback = self._labels[:count], self._overruled[:count]
        np.copyto(labels[: len(fallback)], fallback, where=labels[: len(fallback)] == 0)
        np.maximum(labels[1:], 1, out=labels[1:])
        return ids, labels

    def _check_normalisation(self, ids: Strings) -> None:
        """Warn if two ids differ only in Unicode normalisation, and so look the same."""
        for start in range(0, 0 if ids.data.isascii() else len(ids), BATCH):
            part = ids[start : start + BATCH]
            if not unicodedata.is_normalized(
                "NFC", joined_slices(ids.data, part.starts, part.ends).decode()
            ):
                composed = Strings.of(unicodedata.normalize("NFC", id) for id in part.tolist())
                if twins := composed[~composed.equals(part) & self.knows(composed)].tolist():
                    self.warn(
                        f"{twins[0]!r} is two nodes, since its accents are encoded in two ways; "
                        "normalise the file to NFC to make them one"
                    )
                    return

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
