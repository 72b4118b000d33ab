"""The shape of the records on some paths: their fields, and which of those repeat."""

from collections.abc import Sequence

import numpy as np

from xmlindex.base.arrays import Mask, distinct
from xmlindex.documents.model import Tree
from xmlindex.documents.outline.label_paths import LabelPaths
from xmlindex.documents.outline.leaf_paths import MOST_NAMESPACES, row_labels
from xmlindex.documents.outline.survey import exact_paths_of, take_census
from xmlindex.documents.selections import Selection
from xmlindex.errors import QueryError, warn
from xmlindex.query.catalog import RecordField
from xmlindex.query.steps import NodeTest
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, TEXT, Label

# Parquet's readers take about 100 levels of schema, and a list of structs is three.
MOST_LEVELS = 24
MOST_FIELDS = 5000


class _Facts:
    """What the summary says of the entries at and below some rows. A field stands for several."""

    def __init__(self, source: Tree, is_row: Mask, keys: Sequence[Selection]) -> None:
        snapshot = source.snapshot.exact()
        self.paths = paths = snapshot.paths
        self.tree = tree = LabelPaths(paths, source.prefixes, MOST_NAMESPACES)
        self.children: dict[int, list[int]] = {}
        for entry, parent in enumerate(tree.parents[1:], 1):
            self.children.setdefault(parent, []).append(entry)
        self.rows = distinct(tree.entries[is_row & (paths.kinds <= ELEMENT)])[0].tolist()
        self.keys = [set(tree.entries[exact_paths_of(source, own)].tolist()) for own in keys]
        is_text = paths.live & (paths.kinds == TEXT)
        self.with_text = set(tree.entries[is_text].tolist())
        counts = np.array(tree.counts)
        self.repeats = counts > counts[tree.parents]
        # The census settles the rest: whether a rarer child repeats, and whether text is blank.
        inside = paths.below(np.isin(tree.entries, self.rows) & (paths.kinds <= ELEMENT), deep=True)
        unsure = inside & (paths.kinds == ELEMENT) & ~self.repeats[tree.entries]
        has_elements = np.zeros(len(counts), bool)
        has_elements[tree.entries[paths.parents[paths.live & (paths.kinds == ELEMENT)]]] = True
        self.with_elements = set(np.flatnonzero(has_elements).tolist())
        in_question = unsure | (inside & is_text & has_elements[tree.entries])
        census = take_census(snapshot, tree.entries * in_question, count_holders=True)
        own = distinct(tree.entries[unsure])[0]
        self.repeats[own] = counts[own] > census.holders[own]
        self.with_text -= self.with_elements - census.samples.keys()

    def label(self, entry: int) -> Label:
        return self.paths.names[self.tree.labels[entry]]

    def test(self, label: Label) -> NodeTest:
        uris = None if label.local in self.tree.joined else frozenset([label.uri])
        return NodeTest(label.kind, label.local, uris)

    def fields_below(self, entries: list[int]) -> list[list[int]]:
        """The entries of each child field, with attributes first."""
        found: dict[tuple[int, str], list[int]] = {}
        for child in sorted(c for entry in entries for c in self.children.get(entry, ())):
            label = self.label(child)
            name = label.local if label.local in self.tree.joined else label.tag
            found.setdefault((label.kind, name), []).append(child)
        return [found[key] for key in sorted(found, key=lambda key: key[0] != ATTRIBUTE)]


def record_shape(source: Tree, rows: Selection, keys: Sequence[Selection]) -> RecordField:
    """Fields are added level by level. An element whose own fields do not fit is kept as XML."""
    is_row = exact_paths_of(source, rows)
    labels = row_labels(source, rows, is_row)
    facts = _Facts(source, is_row, keys)
    top: list[RecordField] = []
    if len({(label.kind, label.tag) for label in labels}) > 1:
        top.append(RecordField("#tag", "name"))
    room, as_xml = MOST_FIELDS, []
    # For each struct to be filled: its fields, its entries, its fields' entries, and its level.
    waiting = [(top, facts.rows, facts.fields_below(facts.rows), 1)]
    if (room := room - len(waiting[0][2])) < 0:
        raise QueryError(
            f"these records would have over {MOST_FIELDS:,} fields",
            hint="select their children as the records, or name columns with `xmlindex table`",
        )
    for struct, entries, members, level in waiting:
        for own, name in zip(
            members, _names([facts.label(own[0]) for own in members]), strict=True
        ):
            label, inner = facts.label(own[0]), facts.fields_below(own)
            fits = level < MOST_LEVELS and len(inner) <= room
            fields: list[RecordField] = []
            field = RecordField(
                name,
                "value" if not inner else "struct" if fits else "xml",
                facts.test(label),
                label.kind == ELEMENT and bool(facts.repeats[own].any()),
                [number for number, found in enumerate(facts.keys) if not found.isdisjoint(own)],
                fields,
            )
            struct.append(field)
            if field.role == "struct":
                room -= len(inner)
                waiting.append((fields, own, inner, level + 1))
            elif field.role == "xml":
                as_xml.append(name)
        is_leaf = struct is top and (not members or any(one.kind > ELEMENT for one in labels))
        if is_leaf or not facts.with_text.isdisjoint(entries):
            struct.append(RecordField("#text", "text"))
    if as_xml:
        warn(
            f"a record has at most {MOST_LEVELS} levels and {MOST_FIELDS:,} fields, so some "
            f"elements are given as XML text: {', '.join(list(dict.fromkeys(as_xml))[:5])}"
        )
    return RecordField("", "struct", fields=top)


def _names(labels: list[Label]) -> list[str]:
    """The names as they are written; `{uri}local` for one that an earlier field is written as."""
    names: dict[str, None] = {}
    for label in labels:
        mark = "@" * (label.kind == ATTRIBUTE)
        is_taken = mark + label.name in names
        names[mark + (f"{{{label.uri}}}{label.local}" if is_taken else label.name)] = None
    return list(names)
