"""The summaries of documents straight from their definitions, and documents with much in common."""

import random

from lxml import etree

from support.bisimulation import first_appearance, oracle

KINDS = ["1", "forward", "fb", "a0", "a1", "a2", "a3"]
FIGURE_2 = "<a><a><b/><c/></a><a><b/><c/><a><b/><c/></a></a></a>"
OTHER_AXES = ["self::", "descendant-or-self::", "ancestor-or-self::"]


def labelled_forest(documents):
    """The labels of all elements and attributes in document order, and the edges between them."""
    labels, edges = [], []

    def visit(element, parent):
        node = len(labels)
        labels.append(element.tag)
        edges.extend([(parent, node)] * (parent is not None))
        for name in element.attrib:
            edges.append((node, len(labels)))
            labels.append(f"@{name}")
        for child in element.iterchildren("*"):
            visit(child, node)

    for document in documents:
        visit(etree.fromstring(document.encode()), None)
    return labels, edges


def expected_blocks(labels, edges, kind):
    directions = {"1": "backward", "forward": "forward", "fb": "both"}
    k = None if kind in directions else int(kind[1:])
    return oracle(first_appearance(labels), edges, directions.get(kind, "backward"), k)


def assert_summary(index, documents, kind):
    """The index's summary has just the partition, labels, edges and sizes of the definition."""
    labels, edges = labelled_forest(documents)
    summary = index.summary(kind)
    blocks = summary.block_of(index.xpath("//* | //@*").ids).tolist()
    assert first_appearance(blocks) == expected_blocks(labels, edges, kind)
    assert sorted(set(blocks)) == list(range(len(summary)))
    assert [summary.labels[block] for block in blocks] == labels
    assert summary.edges.tolist() == sorted(map(list, {(blocks[a], blocks[b]) for a, b in edges}))
    assert summary.sizes.tolist() == [blocks.count(block) for block in range(len(summary))]
    described = index.info()["summaries"][kind]
    assert (described["blocks"], described["edges"]) == (len(summary), len(summary.edges))


def repetitive_document(seed, elements=60, prefixes=True):
    """Few names and shallow subtrees, so that many nodes are bisimilar, in all sorts of ways."""
    rng = random.Random(seed)
    # Both prefixes stand for one URI, which is at times the default namespace too.
    names = ["a", "a", "b", "b", "c"] + ["p:a", "q:a"] * prefixes
    attributes = ["", "", "", ' k="1"', ' k="2"', ' n="x" k="1"', ' k="1" n="y"']
    attributes += [' p:k="1"', ' q:k="1"', ' xmlns="urn:p"'] * (prefixes and seed % 2)

    def content(size, depth):
        parts = []
        while size > 0:
            inner = min(size - 1, rng.choice([0, 0, 1, 2, 3, 8])) if depth else 0
            name = rng.choice(names)
            parts.append(f"<{name}{rng.choice(attributes)}>{content(inner, depth - 1)}</{name}>")
            parts.append(rng.choice(["", "", "", "x", "1", "<!--c-->"]))
            size -= inner + 1
        return "".join(parts)

    root = rng.choice(["r", "r", "a"])
    return f'<{root} xmlns:p="urn:p" xmlns:q="urn:p">{content(elements - 1, 4)}</{root}>'


def random_twig(seed, impure=0.0):
    """A path over the names of `repetitive_document`. `impure` adds what no summary decides."""
    rng = random.Random(seed)

    def step(depth, last):
        if rng.random() < impure:
            return rng.choice(["text()", "node()", "following-sibling::*", "preceding::b", ".."])
        if last and rng.random() < 0.2:
            return rng.choice(["@k", "@n", "@*", "@p:k", "@k/..", "@n/ancestor::a", "@k[../b]"])
        axis = rng.choice([""] * 9 + ["descendant::", "parent::", "ancestor::"] * 2 + OTHER_AXES)
        name = rng.choice(["a", "a", "b", "b", "c", "*", "*", "p:a", "*[local-name()='a']"])
        count = rng.choice([0, 0, 1, 1, 2]) if depth else 0
        return axis + name + "".join(f"[{predicate(depth - 1)}]" for _ in range(count))

    def path(depth):
        count = rng.choice([1, 1, 2, 2, 3, 4])
        steps = [step(depth, number == count - 1) for number in range(count)]
        return steps[0] + "".join(rng.choice(["/"] * 5 + ["//"]) + each for each in steps[1:])

    def predicate(depth):
        if rng.random() < impure:
            return rng.choice(["1", "last()", "@k = 1", "not(@k = 2)", "count(*) = 2", "/r/c"])
        form = rng.choice(["{}"] * 4 + ["not({})", "not({})", ".//{}", "{} or {}", "{} | {}"])
        form = rng.choice([form] * 5 + [f"not({form}) and {{}}"])
        return form.format(*(path(depth) for _ in range(3)))

    paths = [rng.choice(["//", "//", "/*/", "/r/"]) + path(2) for _ in range(2)]
    return " | ".join(paths) if rng.random() < 0.1 else paths[0]
