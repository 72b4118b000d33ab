"""A sequence as text, by the standard's output methods."""

from collections.abc import Iterator, Mapping

import numpy as np

from xmlindex.base.escapes import concatenated
from xmlindex.query.codes import error
from xmlindex.query.items.composite import FunctionItem, describe, flattened
from xmlindex.query.values.columns import Nodes, Objects
from xmlindex.query.values.conversions import as_strings, has_functions
from xmlindex.query.values.lazy import Stream
from xmlindex.query.values.rows import Items, Value
from xmlindex.query.values.templates import spaced, stream_markup
from xmlindex.store.labels import ATTRIBUTE, COMMENT, INSTRUCTION, NAMESPACE


def serialize(value: Value, parameters: Mapping[str, str]) -> Iterator[bytes]:
    """The items of one row, in pieces of UTF-8."""
    method = parameters.get("method", "xml")
    if method == "json":
        from xmlindex.query.serialization.json import json_text

        return json_text(value)
    content = Stream(lambda: (_as_content(items) for _, items in value.chunks()))
    if method == "text":
        return _text(content)
    if method != "xml":
        raise error("SEPM0016", f"there is no output method {method!r}", "use xml, text or json")
    return stream_markup(content, {})


def _as_content(items: Items) -> Items:
    """With arrays flattened. What cannot be part of a document is an error."""
    if has_functions(items):
        items = Objects(flattened(items.tolist()))
        if function := next((one for one in items.objects if isinstance(one, FunctionItem)), None):
            raise error("SENR0001", f"{describe(function)} cannot be written as XML or text")
    for _, part in items.split():
        if isinstance(part, Nodes) and np.isin(part.kinds(), (ATTRIBUTE, NAMESPACE)).any():
            raise error("SENR0001", "an attribute cannot be written without its element")
    return items


def _text(content: Value) -> Iterator[bytes]:
    after_atomic = False
    for _, items in content.chunks():
        is_atomic, is_text = np.ones((2, len(items)), bool)
        for places, part in items.split():
            if isinstance(part, Nodes):
                is_atomic[places] = False
                is_text[places] = ~np.isin(part.kinds(), (COMMENT, INSTRUCTION))
        follows = np.append(after_atomic, np.ones(len(items) - 1, bool))
        yield concatenated(spaced(as_strings(items), is_atomic, follows)[is_text]).data
        after_atomic = bool(is_atomic[-1])
