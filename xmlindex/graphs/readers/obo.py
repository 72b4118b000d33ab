"""OBO ontologies. A term is a node, and each of its tags a property."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from xmlindex.base.arrays import Ints, Mask
from xmlindex.base.strings import Strings
from xmlindex.errors import InputError
from xmlindex.graphs.building.draft import GraphDraft
from xmlindex.graphs.building.labelling import DEFAULT, OVERRIDING
from xmlindex.graphs.readers._lexing import FieldSplitter
from xmlindex.graphs.readers.text import TextRows

_SPACE = Strings.of([" "])


def read_obo(blocks: Iterator[bytes], draft: GraphDraft) -> None:
    namespace = ""
    others: Counter[str] = Counter()
    draft.expects_declarations = draft.has_sets_of_values = True
    for table in _whole_stanzas(blocks):
        tags = table.column(0)
        headings = tags.starts_with(Strings.of(["["]))
        stanzas = headings.cumsum()
        stated = (stanzas == 0) & _equal(tags, "default-namespace")
        namespace = next(iter(table[stated].column(1).tolist()), namespace)
        others["imports"] += int(np.count_nonzero((stanzas == 0) & _equal(tags, "import")))
        is_term = np.append(False, _equal(tags[headings], "[Term]"))
        others.update(tags[headings][~is_term[1:]].tolist())
        _add_terms(table[is_term[stanzas]], namespace, draft)
    del others["[Typedef]"]
    if imports := others.pop("imports", 0):
        draft.left_out.append(f"imports, which are not fetched ({imports:,})")
    draft.left_out += [f"{heading} stanzas ({count:,})" for heading, count in others.most_common(9)]


def _whole_stanzas(blocks: Iterator[bytes]) -> Iterator[TextRows]:
    line = 1
    held: list[bytes] = []
    for block in blocks:
        cut = block.rfind(b"\n[") + 1
        while cut and block.endswith(b"\\", 0, cut - 1):  # the line before may go on
            cut = block.rfind(b"\n[", 0, cut - 1) + 1
        if cut:
            table, line = _split(b"".join([*held, block[:cut]]), line)
            held.clear()
            yield table
        held.append(block[cut:])
    yield _split(b"".join(held), line)[0]


def _split(text: bytes, line: int) -> tuple[TextRows, int]:
    splitter = FieldSplitter(text)
    splitter.split_obo()
    if splitter.fault:
        hint = "if this is not OBO, name its format with --format"
        raise InputError(splitter.fault, line=line + splitter.line, hint=hint)
    return TextRows.of(splitter, line)[0], line + splitter.line


def _add_terms(table: TextRows, namespace: str, draft: GraphDraft) -> None:
    tags, values = table.column(0), table.column(1)
    headings, is_id = _equal(tags, "[Term]"), _equal(tags, "id")
    terms = headings.cumsum() - 1
    counts = np.bincount(terms[is_id & (values.sizes > 0)], minlength=headings.sum())
    table[headings].refuse(counts != 1, "a term must have one id")
    nodes = draft.declare(values[is_id & (values.sizes > 0)])
    owners = nodes[terms]
    label_terms(owners, tags, values, draft)
    if draft.label_by is None:
        _label_all(nodes, namespace, DEFAULT, draft)

    # `relationship: part_of X` becomes `part_of: X`, which has the form of `is_a: X`.
    related = _equal(tags, "relationship")
    links = related | _equal(tags, "is_a")
    words = values[related].normalized()
    tags = Strings.gathered(len(table), [(slice(None), tags), (related, words.before(_SPACE))])
    values = Strings.gathered(len(table), [(slice(None), values), (related, words.after(_SPACE))])
    table.refuse(links & (values.sizes == 0), "the link has no target")
    rows = np.flatnonzero(links)
    rows = rows[draft.keeps(tags[rows], usual="is_a")]
    draft.link(draft.nodes(values[rows]), owners[rows])
    rows = np.flatnonzero(~headings & ~is_id)
    draft.describe(owners[rows], tags[rows], values[rows])


def label_terms(owners: Ints, tags: Strings, values: Strings, draft: GraphDraft) -> None:
    """Label terms by their tags: `obsolete`, or else their namespace."""
    if draft.label_by is None:
        flags = np.flatnonzero(_equal(tags, "is_obsolete"))
        true = np.array([text.strip().lower() in ("true", "1") for text in values[flags].tolist()])
        _label_all(owners[flags[true.astype(bool)]], "obsolete", OVERRIDING, draft)
        placed = _equal(tags, "namespace")
        draft.label(owners[placed], draft.plain_labels(values[placed]))


def _label_all(nodes: Ints, label: str, rank: int, draft: GraphDraft) -> None:
    draft.label(nodes, draft.plain_labels(Strings.of([label])).repeat(len(nodes)), rank)


def _equal(texts: Strings, text: str) -> Mask:
    return texts.equals(Strings.of([text]))
