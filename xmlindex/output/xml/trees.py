"""Hand a node over to lxml."""

from typing import TYPE_CHECKING, Any

from lxml import etree

from xmlindex.errors import QueryError

if TYPE_CHECKING:
    from xmlindex.nodes import Node


def to_lxml(node: "Node") -> Any:
    if node.kind in ("attribute", "text", "namespace"):
        return node.value
    parser = etree.XMLParser(huge_tree=True, collect_ids=False)
    try:
        if node.kind == "comment":
            return etree.Comment(node.value)
        if node.kind == "processing-instruction":
            return etree.ProcessingInstruction(node.tag or "", node.value)
        root = etree.fromstring(b"".join(node._xml_pieces()), parser)
    except (etree.XMLSyntaxError, ValueError) as error:
        raise QueryError(
            f"lxml cannot hold this node: {error}", hint="node.xml() gives it as text"
        ) from None
    return root.getroottree() if node.kind == "document" else root
