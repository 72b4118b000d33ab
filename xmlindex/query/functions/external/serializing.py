"""fn:serialize."""

from collections.abc import Sequence
from typing import Any

from xmlindex.base.strings import Strings
from xmlindex.query.codes import error
from xmlindex.query.functions.library import for_each_row, vector
from xmlindex.query.groups import require_text_room
from xmlindex.query.items.composite import MapItem, describe
from xmlindex.query.items.names import OUTPUT
from xmlindex.query.items.nodes import NodeItem
from xmlindex.query.serialization.content import as_content, has_controls
from xmlindex.query.serialization.json import json_rows
from xmlindex.query.serialization.methods import is_default, serialize
from xmlindex.query.serialization.parameters import Parameters, from_element, from_map
from xmlindex.query.steps import NodeTest
from xmlindex.query.values.columns import Texts, of_list
from xmlindex.query.values.conversions import has_functions
from xmlindex.query.values.rows import Value
from xmlindex.query.values.templates import sequence_markup
from xmlindex.store.labels import ELEMENT

_ROOT = f"{{{OUTPUT}}}serialization-parameters"


def _settings(given: Any) -> dict[str, Any]:
    """What a map, an <output:serialization-parameters> or None sets."""
    if given is None or isinstance(given, MapItem):
        return {} if given is None else from_map(given)
    label = given.label if isinstance(given, NodeItem) else None
    if not label or (label.kind, label.tag) != (ELEMENT, _ROOT):
        hint = 'give a map such as map { "method": "json" }'
        raise error("XPTY0004", f"serialisation parameters cannot be {describe(given)}", hint)
    return from_element(given)


def settings_in_file(reference: str, base: str, folders: Sequence[str]) -> dict[str, Any]:
    """What the document that `declare option output:parameter-document` names sets."""
    from xmlindex.query.functions.external.files import allowed_path
    from xmlindex.query.functions.external.xml_input import parse_file

    document = NodeItem(
        parse_file(allowed_path(reference, base, folders, "XQST0119"), "XQST0119"), 0
    )
    (root,) = document.related("child", NodeTest(ELEMENT))
    if root.label.tag != _ROOT:
        raise error("XQST0119", f"{reference} does not hold {_ROOT}")
    return from_element(root)


def _text(value: Value, parameters: Parameters) -> str:
    data = bytearray()
    for piece in serialize(value, parameters):
        data += piece
        require_text_room(len(data), 1)
    return data.decode(errors="surrogatepass")


@vector("fn:serialize", "item()*", "item()?", gives="xs:string", optional=1)
def serialized(value: Value, given: Value | None = None) -> Value:
    if given is not None and len(given) > 1:
        return for_each_row(
            lambda items, own: _text(of_list(items), Parameters.of(_settings(own))),
            [False, True],
            True,
        )(value, given)
    settings = _settings(next(iter(given.lists()[0]), None) if given else None)
    parameters = Parameters.of(settings)
    if len(value) == 1:
        return Texts(Strings.of([_text(value, parameters)]))
    value = value.settled()
    if is_default(parameters) and parameters.method == "json":
        return Texts(json_rows(value, lenient=False))
    if is_default(parameters) and parameters.method == "xml" and not has_functions(value.items()):
        markup = sequence_markup(value.mapped(as_content), {})
        if not has_controls(markup.data):
            return Texts(markup)
    return Texts(Strings.of(_text(of_list(items), parameters) for items in value.lists()))
