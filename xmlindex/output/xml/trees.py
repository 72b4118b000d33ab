"""Convert a node to lxml's objects."""

from typing import Any

from lxml import etree

from xmlindex.base.arrays import Ints
from xmlindex.errors import QueryError
from xmlindex.query.source import NodeReader
from xmlindex.store.labels import COMMENT, DOCUMENT, ELEMENT, INSTRUCTION


def to_lxml(reader: NodeReader, node: Ints) -> Any:
    """Copy one node: a document to a tree, text or an attribute to a str, others to elements."""
    label = reader.names[int(reader.labels(node)[0])]
    try:
        if label.kind in (DOCUMENT, ELEMENT):
            parser = etree.XMLParser(huge_tree=True, collect_ids=False)
            root = etree.fromstring(b"".join(reader.markup(node, "")), parser)
            return root.getroottree() if label.kind == DOCUMENT else root
        (value,) = reader.strings(node).tolist()
        if label.kind == INSTRUCTION:
            return etree.ProcessingInstruction(label.local, value)
        return etree.Comment(value) if label.kind == COMMENT else value
    except (etree.XMLSyntaxError, ValueError) as error:
        raise QueryError(
            f"lxml cannot hold this node: {error}", hint="node.xml() gives it as text"
        ) from None
