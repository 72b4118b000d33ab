"""An ontology's statements, in any order, turned into terms with tags as in OBO.

Whether a subject is a class, and what a relation is called, may be said anywhere in the file. So
the statements wait on disk, and are then distributed by subject, which brings each one's together.
"""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from xmlindex.base._spill import release_freed_memory
from xmlindex.base.arrays import Ints, Mask
from xmlindex.base.sorting import RowBatch, RowSpool, sort
from xmlindex.base.strings import Strings
from xmlindex.graphs.building.draft import GraphDraft
from xmlindex.graphs.building.joins import distribute, room
from xmlindex.graphs.readers.obo import label_terms
from xmlindex.graphs.readers.property_graphs import columns_of
from xmlindex.graphs.readers.triples import OWL, RDFS

OBO = "http://purl.obolibrary.org/obo/"
OBO_IN_OWL = "http://www.geneontology.org/formats/oboInOwl#"
LABEL, SUBCLASS_OF = f"{RDFS}label", f"{RDFS}subClassOf"
EQUIVALENT, DISJOINT = f"{OWL}equivalentClass", f"{OWL}disjointWith"
# The properties that stand for OBO's tags, by the OBO 1.4 specification. A reader may also give a
# tag in place of a property.
_TAGS = {
    LABEL: "name",
    SUBCLASS_OF: "is_a",
    EQUIVALENT: "equivalent_to",
    DISJOINT: "disjoint_from",
    f"{OWL}deprecated": "is_obsolete",
    f"{OBO}IAO_0000115": "def",
    f"{OBO}IAO_0100001": "replaced_by",
    f"{OBO_IN_OWL}hasOBONamespace": "namespace",
    f"{OBO_IN_OWL}hasAlternativeId": "alt_id",
    f"{OBO_IN_OWL}hasDbXref": "xref",
    f"{OBO_IN_OWL}inSubset": "subset",
    **{
        f"{OBO_IN_OWL}has{scope}Synonym": "synonym"
        for scope in ("Exact", "Narrow", "Broad", "Related", "")
    },
}
# Files that import these relations often leave them without a label.
_USUAL_LABELS = {f"{OBO}BFO_0000050": "part of", f"{OBO}BFO_0000051": "has part"}
_SHORTHAND = f"{OBO_IN_OWL}shorthand"
_TOPS = (f"{OWL}Thing", f"{RDFS}Resource")
_PURL = re.compile(rf"{re.escape(OBO)}(?:([A-Za-z]\w*)_(\d+)|([A-Za-z][A-Za-z\d]*)_([^#/]+))")
# fastobo, and so pronto, writes IRIs with these prefixes without declaring them.
_PREFIXES = {"obo": OBO, "oboInOwl": OBO_IN_OWL, "rdfs": RDFS, "owl": OWL}
_SHORT = tuple(f"{prefix}:" for prefix in _PREFIXES)
_BATCH = 1 << 13

# The kinds of statement, each of which has a subject, and may have a property and a value.
(
    CLASS,  # the subject is declared to be a class
    USED_CLASS,  # it is the target of a link
    PROPERTY,  # it is a relation or an annotation property
    LINK,  # it is a subclass of the value, or of `property some value`
    ANNOTATION,
    # In RDF, a restriction is a blank node. It is the subject of these three:
    RESTRICTS,  # the value is its subclass
    ON_PROPERTY,
    SOME_VALUES,
) = range(8)


class Ontology:
    """Collects statements about IRIs. `finish` adds the classes to the draft."""

    def __init__(self, draft: GraphDraft) -> None:
        self.left_out: Counter[str] = Counter()
        self._draft = draft
        self._spool, self._bytes = RowSpool(draft.scratch), 0
        self._kinds: list[int] = []
        self._held: list[tuple[str, str, str]] = []
        self._labels, self._shorthands = dict(_USUAL_LABELS), dict[str, str]()  # of properties
        self._properties: set[str] = set()
        draft.expects_declarations = draft.has_sets_of_values = True

    def add(self, kind: int, subject: str, property: str = "", value: str = "") -> None:
        if subject.startswith(_SHORT) or property.startswith(_SHORT) or value.startswith(_SHORT):
            subject, property = _expanded(subject), _expanded(property)
            value = value if kind == ANNOTATION else _expanded(value)  # which may be a literal
        if subject in _TOPS or (value in _TOPS and property == SUBCLASS_OF):
            return  # every class is below the top, so that says nothing
        self._kinds.append(kind)
        self._held.append((subject, property, value))
        if kind in (LINK, SOME_VALUES):
            self.add(USED_CLASS, value)
        if kind in (LINK, ON_PROPERTY, ANNOTATION) and property not in self._properties:
            self._properties.add(property)
            self.add(PROPERTY, property)
        if kind == RESTRICTS:
            self.add(USED_CLASS, value)
        if len(self._held) >= _BATCH:
            self._flush()

    def finish(self) -> None:
        self._flush()
        release_freed_memory()
        scratch = self._draft.scratch
        count = self._bytes // room(scratch, 24) + 1

        def bucket_of(rows: RowBatch) -> Ints:
            buckets: Ints = rows.columns[2].hashes() * count >> 32
            return buckets

        def about_classes() -> Iterator[RowBatch]:
            for bucket in distribute(self._spool, bucket_of, count, scratch):
                if batches := list(bucket):
                    yield from self._joined(RowBatch.chained(batches))
            release_freed_memory()

        # The sort puts the statements back in the file's order, which decides that of the nodes.
        for rows in sort(about_classes(), scratch):
            # A little at a time, since each step copies the strings.
            for start in range(0, len(rows), _BATCH):
                self._add_to_draft(*rows[start : start + _BATCH].compacted().columns[1:])
        left_out = (+self.left_out).most_common()
        if left_out:
            counts = ", ".join(f"{what} ({count:,})" for what, count in left_out[:12])
            self._draft.left_out.append(counts + ", ..." * (len(left_out) > 12))

    def _flush(self) -> None:
        if self._held:
            places = np.arange(len(self._spool), len(self._spool) + len(self._held))
            rows = RowBatch(places, np.array(self._kinds, np.uint8), *columns_of(self._held))
            self._spool.append(rows)
            self._kinds, self._held, self._bytes = [], [], self._bytes + rows.nbytes

    def _joined(self, rows: RowBatch) -> Iterator[RowBatch]:
        """From all statements about some subjects, the CLASS, LINK and ANNOTATION of classes."""
        places, kinds, subjects, properties, values = rows.columns
        distinct, numbers = subjects.distinct()

        def stated(*wanted: int) -> Ints:
            """For each row, the last row of one of these kinds about its subject, or -1."""
            found, own = np.full(len(distinct), -1), np.flatnonzero(np.isin(kinds, wanted))
            found[numbers[own]] = own
            return np.asarray(found[numbers])

        is_annotation = kinds == ANNOTATION
        of_class, of_property = stated(CLASS, USED_CLASS, LINK) >= 0, stated(PROPERTY) >= 0
        for property, known in (LABEL, self._labels), (_SHORTHAND, self._shorthands):
            own = is_annotation & of_property & _equal(properties, property)
            pairs = zip(subjects[own].tolist(), values[own].tolist(), strict=True)
            known |= reversed(list(pairs))
        self.left_out["statements about things other than classes"] += int(
            np.count_nonzero(is_annotation & ~of_class & ~of_property)
        )
        yield rows[np.isin(kinds, [CLASS, LINK]) | (is_annotation & of_class)].compacted()
        on, some = stated(ON_PROPERTY), stated(SOME_VALUES)
        whole = (kinds == RESTRICTS) & (on >= 0) & (some >= 0)
        self.left_out[OTHER_SUPERCLASSES] += int(np.count_nonzero((kinds == RESTRICTS) & ~whole))
        links = np.full(np.count_nonzero(whole), LINK, np.uint8)
        yield RowBatch(
            places[whole], links, values[whole], properties[on[whole]], values[some[whole]]
        ).compacted()

    def _add_to_draft(
        self, kinds: Ints, subjects: Strings, properties: Strings, values: Strings
    ) -> None:
        draft, is_link = self._draft, kinds == LINK
        ids = _identifiers(subjects)
        owners = draft.declare(ids)
        iris, places = properties.distinct()
        tags = Strings.of(map(self._name, iris.tolist()))[places]
        # An IRI in a value is shortened too, so that it can be compared with an id.
        values = _identifiers(values)
        subsets = _equal(tags, "subset") & values.contains(Strings.of(["#"]))
        parts = [(slice(None), values), (subsets, values[subsets].after(Strings.of(["#"])))]
        values = Strings.gathered(len(values), parts)  # type: ignore[arg-type]
        label_terms(owners, tags, values, draft)

        relations = Strings.of(map(self._relation, iris.tolist()))[places]
        links = np.flatnonzero(is_link)
        links = links[draft.keeps(relations[links], usual="is_a")]
        draft.link(draft.nodes(values[links]), owners[links])

        own = (kinds != CLASS) & ~(_equal(tags, "id") & values.equals(ids))
        draft.describe(owners[own], tags[own], values[own])
        for name, rows, texts in (
            ("label", _equal(properties, LABEL), values),
            ("iri", (kinds == CLASS) & ~ids.equals(subjects), subjects),
        ):
            draft.describe(owners[rows], Strings.of([name]), texts[rows])

    def _name(self, iri: str) -> str:
        """A property's tag: OBO's, or its last part, or if that is a number, its label."""
        local = _last_part(iri)
        if re.search(r"\d{3}$", local) and iri in self._labels:
            local = "_".join(self._labels[iri].split())
        return _TAGS.get(iri) or self._shorthands.get(iri) or local

    def _relation(self, iri: str) -> str:
        """The one of --relations that names a property in any way; or else its tag."""
        names = iri, identifier(iri), _last_part(iri), self._name(iri), self._labels.get(iri, iri)
        forms = set(map(_loosely, names))
        wanted = (name for name in self._draft.relations or () if _loosely(name) in forms)
        return "is_a" if iri == SUBCLASS_OF else next(wanted, self._name(iri))


OTHER_SUPERCLASSES = "superclasses that are neither a class nor `property some class`"


def identifier(iri: str) -> str:
    """An OBO PURL as the id that it stands for, such as `GO:0005634`. Any other IRI stays whole."""
    found = _PURL.fullmatch(iri)
    return ":".join(filter(None, found.groups())) if found else iri


def _expanded(text: str) -> str:
    prefix, _, local = text.partition(":")
    return _PREFIXES[prefix] + local if prefix in _PREFIXES and local.split() == [local] else text


def _identifiers(iris: Strings) -> Strings:
    purls = np.flatnonzero(iris.starts_with(Strings.of([OBO])))
    distinct, places = iris[purls].distinct()
    short = Strings.of(map(identifier, distinct.tolist()))[places]
    return Strings.gathered(len(iris), [(slice(None), iris), (purls, short)])


def _last_part(iri: str) -> str:
    return re.split(r"[/#]|:(?!\d+$)", iri.rstrip("/#"))[-1]


def _loosely(name: str) -> str:
    """The same for `part_of`, `part-of`, `part of` and `partOf`."""
    return re.sub(r"[\s_-]+", "", name).casefold()


def _equal(texts: Strings, text: str) -> Mask:
    return texts.equals(Strings.of([text]))
