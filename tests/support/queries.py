"""Seeded random queries over the vocabulary of `documents`, and lxml's answers to them.

They keep clear of what lxml is known to get wrong: the following axis from an attribute, and
spelling a fraction.
"""

import math
import os
import random

from lxml import etree

import xmlindex
from support.documents import ATTRIBUTES, NAMES, NUMBERS, PREFIXES

AXES = (
    *["child"] * 8,
    *["descendant", "parent", "following-sibling", "preceding-sibling", "ancestor"] * 2,
    *["self", "descendant-or-self", "ancestor-or-self", "following", "preceding"],
)
WORDS = ("x", "y", "x y", "Konami", "é", "日本", " ", "", "2", "1", "007", "a", "p:a")
COMPARISONS = ("=", "=", "=", "!=", "<", "<=", ">", ">=")


def seeds(count):
    """The first few seeds. For a longer run, name others: XMLINDEX_SEEDS=100:2000."""
    return range(*map(int, os.environ.get("XMLINDEX_SEEDS", f"0:{count}").split(":")))


def random_query(seed, depth=2, current=False):
    """Mostly a path, sometimes a number, string or boolean."""
    writer = _Writer(random.Random(seed), current)
    kind = writer.rng.choice([writer.absolute] * 7 + [writer.number, writer.string, writer.truth])
    return kind(depth)


def random_column(seed, depth=2):
    """An expression for a context node, which may use current()."""
    writer = _Writer(random.Random(seed), True)
    return writer.rng.choice([writer.nodes] * 3 + [writer.number, writer.string])(depth)


class _Writer:
    def __init__(self, rng, current):
        self.rng = rng
        self.current = current
        self.inside = 0  # predicates

    def pick(self, *options):
        return self.rng.choice(options)()

    def one(self, *options):
        return self.rng.choice(options)

    def step(self, depth):
        axis = self.rng.choice(AXES)
        test = self.one(*NAMES, *NAMES, "*", "*", "*", "*", "node()", "node()", "text()", "p:*")
        if self.rng.random() < 0.03:
            test = self.one("comment()", "processing-instruction()", "q:a")
        return ("" if axis == "child" else f"{axis}::") + test + self.predicates(depth)

    def predicates(self, depth):
        self.inside += 1
        count = self.one(0, 0, 1, 1, 1, 2) if depth > 0 else self.one(0, 0, 0, 0, 1)
        kinds = (self.position, self.truth, self.truth) if depth > 0 else (self.position,)
        text = "".join(f"[{self.one(*kinds)(depth - 1)}]" for _ in range(count))
        self.inside -= 1
        return text

    def position(self, depth):
        bound = self.one("1", "1", "2", "3", "last()", "last() - 1", "1.5", "0")
        compared = f"position() {self.one(*COMPARISONS)} {bound}"
        return self.pick(
            *[lambda: bound] * 3,
            lambda: compared,
            lambda: f"{compared} and {self.truth(depth - 1)}",
            lambda: self.one("position() mod 2 = 1", "last() > 1", "last() div 2", "count(*)"),
        )

    def relative(self, depth):
        text = self.step(depth)
        for _ in range(self.one(0, 0, 0, 1, 1, 2)):
            text += self.one("/", "/", "/", "//") + self.step(depth - self.one(0, 1))
        return text

    def attribute(self, depth):
        text = "@" + self.one(*ATTRIBUTES, "*", "*")
        onward = self.one("", "", "", "", "/..", "/ancestor::*[2]", "/preceding::*[1]", "[. > 1]")
        return text + onward

    def absolute(self, depth):
        text = self.one("//", "//", "//", "//*/", "/*/", "/") + self.relative(depth)
        return self.pick(
            *[lambda: text] * 6,
            lambda: f"{text}/{self.attribute(depth)}",
            lambda: f"{text} | //{self.relative(depth - 1)}",
            lambda: f"{text}/{self.one('following', 'preceding')}-sibling::{self.one('*', 'a')}[1]",
            lambda: f"{text}/ancestor::{self.one('*', 'a', 'b')}[1]{self.one('', '/*')}",
            lambda: f"({text})[{self.position(0)}]",
            lambda: f"({text}){self.predicates(depth)}/{self.step(depth - 1)}",
        )

    def nodes(self, depth):
        own = [lambda: self.one("current()", "current()/@*", "current()/*")] * 3 * self.current
        return self.pick(
            *[lambda: self.relative(depth)] * 4,
            *[lambda: self.attribute(depth)] * 2,
            lambda: self.one(".", "..", "text()", "*", "../*"),
            lambda: f"{self.one('..', 'ancestor::a', 'ancestor::*[2]')}/{self.relative(depth - 1)}",
            lambda: f"{self.one('following', 'preceding')}-sibling::*/{self.one('*', '@*', 'a')}",
            lambda: f"ancestor::{self.one('*', 'a', 'b', 'node()')}[1]{self.predicates(depth)}",
            lambda: self.one(".", "@k", "@*", "*", "a", "text()"),
            lambda: f"{self.one('following', 'preceding')}-sibling::*{self.predicates(depth)}[1]",
            lambda: f"{self.relative(depth - 1)}/{self.attribute(depth)}",
            lambda: f"({self.relative(depth - 1)} | {self.attribute(depth)})",
            lambda: f"({self.absolute(depth - 1)})" if depth >= 0 else "/*",
            *own,
        )

    def word(self, depth=0):
        return f"'{self.rng.choice(WORDS)}'"

    def integer(self, depth):
        return self.pick(
            lambda: self.rng.choice("0123"),
            lambda: f"count({self.nodes(depth)})",
            lambda: f"string-length({self.string(depth - 1)})",
        )

    def number(self, depth):
        if depth < 0:
            return self.rng.choice(NUMBERS)
        return self.pick(
            *[lambda: self.integer(depth)] * 3,
            lambda: f"{self.one('sum', 'number')}({self.nodes(depth)})",
            lambda: f"{self.one('floor', 'ceiling', 'round')}({self.number(depth - 1)})",
            lambda: f"({self.operand(depth - 1)} {self.arithmetic()} {self.number(depth - 1)})",
        )

    def arithmetic(self):
        return self.one("+", "-", "*", "div", "mod")

    def string(self, depth):
        if depth < 0:
            return self.word()

        def text():
            return self.one(self.nodes, self.string)(depth - 1)

        return self.pick(
            self.word,
            lambda: f"{self.one('string', 'name', 'local-name')}({self.nodes(depth)})",
            lambda: self.one("name()", "local-name()", "namespace-uri()", "normalize-space()"),
            lambda: f"concat({text()}, {self.integer(depth - 1)})",
            lambda: f"substring({text()}, {self.number(-1)}{self.one('', ', 2', ', count(*)')})",
            lambda: f"substring-{self.one('before', 'after')}({text()}, {text()})",
            lambda: f"translate({text()}, {self.one(self.word, self.nodes)(0)}, {self.word()})",
            lambda: f"normalize-space({text()})",
        )

    def operand(self, depth):
        return self.one(self.nodes, self.nodes, self.nodes, self.number, self.string)(depth)

    def truth(self, depth):
        def constant():
            return self.one(self.word(), self.word(), self.number(-1), "true()")

        def comparison(right):
            return f"{self.operand(depth)} {self.one(*COMPARISONS)} {right}"

        test = self.one("contains", "starts-with")
        simple = (
            lambda: self.nodes(depth) if self.inside else f"boolean({self.nodes(depth)})",
            lambda: comparison(constant()),
            lambda: f"not({self.nodes(depth)})",
        )
        if depth < 0:
            return self.pick(*simple)
        return self.pick(
            *simple * 2,
            *[lambda: comparison(self.operand(depth))] * 3,
            lambda: f"{test}({self.nodes(depth)}, {self.one(self.word, self.string)(depth)})",
            lambda: f"({self.truth(depth - 1)} {self.one('and', 'or')} {self.truth(depth - 1)})",
            lambda: f"not({self.truth(depth - 1)})",
            lambda: f". = {self.word()} or . = {self.word()} or @k = {self.word()}",
        )


class Reference:
    """A document in lxml, whose nodes are numbered as an index numbers them."""

    def __init__(self, text, first_id=0):
        self.tree = etree.fromstring(text.encode()).getroottree()
        self.ids = {}
        root = self.tree.getroot()
        self.next_id = first_id + 1
        for top in (*reversed(list(root.itersiblings(preceding=True))), root, *root.itersiblings()):
            self._number(top)

    def _number(self, node):
        keys = [node]
        if isinstance(node.tag, str):
            keys += [(node, name) for name in node.attrib] + [(node, "#text")] * bool(node.text)
        self._take(keys)
        for child in node:
            self._number(child)
            self._take([(child, "#tail")] * bool(child.tail))

    def _take(self, keys):
        for key in keys:
            self.ids[key] = self.next_id
            self.next_id += 1

    def _id(self, node):
        if isinstance(node, str):
            return self.ids[
                node.getparent(), node.attrname or ("#tail" if node.is_tail else "#text")
            ]
        return self.ids[node]

    def is_sound(self, query):
        """From a node after the root element, lxml's preceding axis misses that element."""
        return "preceding::" not in query or self.tree.getroot().getnext() is None

    def answer(self, query):
        """The value from the document node. lxml leaves that node out of a node set."""
        evaluate = etree.XPathDocumentEvaluator(self.tree, namespaces=PREFIXES)
        value = evaluate(query)
        return sorted(map(self._id, value)) if isinstance(value, list) else comparable(value)


def comparable(value):
    if isinstance(value, xmlindex.NodeSet):
        return [node.id for node in value if node.kind != "document"]
    return "NaN" if isinstance(value, float) and math.isnan(value) else value


def xslt_column(text, column):
    """The string value of `column` for each element."""
    sheet = etree.XML(
        """<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
            xmlns:p="urn:p" xmlns:q="urn:q"><xsl:template match="/"><rows>
        <xsl:for-each select="//*"><xsl:for-each select="."><row><xsl:value-of/></row>
        </xsl:for-each></xsl:for-each></rows></xsl:template></xsl:stylesheet>"""
    )
    sheet.find(".//{*}value-of").set("select", column)
    return [row.text or "" for row in etree.XSLT(sheet)(etree.XML(text.encode())).getroot()]
