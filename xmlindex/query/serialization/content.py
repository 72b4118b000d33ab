"""What the XML and text output methods accept, and the characters that XML output must escape."""

import re

import numpy as np

from xmlindex.query.codes import error
from xmlindex.query.items.composite import FunctionItem, describe, flattened
from xmlindex.query.values.columns import Nodes, Objects
from xmlindex.query.values.conversions import has_functions
from xmlindex.query.values.rows import Items
from xmlindex.store.labels import ATTRIBUTE, NAMESPACE

# XML 1.1 reads some of these as line ends, and allows the others only as references.
CONTROLS = [*map(chr, range(0x7F, 0xA0)), "\u2028"]
_ENCODED_CONTROLS = rb"\x7f|\xc2[\x80-\x9f]|\xe2\x80\xa8"


def as_content(items: Items) -> Items:
    """With arrays flattened. What cannot be part of a document is an error."""
    if has_functions(items):
        items = Objects(flattened(items.tolist()))
        if function := next((one for one in items.objects if isinstance(one, FunctionItem)), None):
            raise error("SENR0001", f"{describe(function)} cannot be written as XML or text")
    for _, part in items.split():
        if isinstance(part, Nodes) and np.isin(part.kinds(), (ATTRIBUTE, NAMESPACE)).any():
            raise error("SENR0001", "an attribute cannot be written without its element")
    return items


def character_reference(character: str) -> str:
    return f"&#{ord(character)};"


def has_controls(data: bytes) -> bool:
    """Each test is far quicker than the next."""
    if b"\x7f" in data or (not data.isascii() and "\u2028".encode() in data):
        return True
    return b"\xc2" in data and re.search(rb"\xc2[\x80-\x9f]", data) is not None


def with_controls_escaped(markup: bytes) -> bytes:
    """In comments and instructions they stay, as those have no references."""
    if not has_controls(markup):
        return markup
    return re.sub(
        rb"(?s)<!--.*?-->|<\?.*?\?>|(" + _ENCODED_CONTROLS + b")",
        lambda found: character_reference(found[1].decode()).encode() if found[1] else found[0],
        markup,
    )
