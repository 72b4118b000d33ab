"""The JSON output method with all its parameters, an item at a time."""

from collections.abc import Callable
from typing import Any

from xmlindex.base.stack import with_room
from xmlindex.base.threads import check_wanted
from xmlindex.query.items.atomic import string_of
from xmlindex.query.items.composite import ArrayItem, MapItem
from xmlindex.query.items.nodes import NodeItem
from xmlindex.query.serialization.characters import CharacterWriter
from xmlindex.query.serialization.json import (
    bracketed,
    json_escape,
    json_escaped,
    refuse_sequence,
    require_distinct,
    unquoted,
)
from xmlindex.query.serialization.parameters import Parameters


class JsonWriter:
    def __init__(self, parameters: Parameters, write_node: Callable[[NodeItem], str]) -> None:
        self._parameters, self._write_node = parameters, write_node
        self._characters = CharacterWriter(parameters)

    def _string(self, text: str) -> str:
        def escape(own: str) -> str:
            return self._characters.encodable(json_escaped(own), json_escape)

        return f'"{self._characters.expanded(text, escape)}"'

    def written(self, items: list[Any]) -> str:
        check_wanted()
        if len(items) != 1:
            return refuse_sequence() if items else "null"
        (item,), indents = items, self._parameters.indent
        if isinstance(item, ArrayItem):
            return bracketed([with_room(self.written, one) for one in item.members], None, indents)
        if isinstance(item, MapItem):
            keys = [self._string(string_of(key)) for key, _ in item]
            if not self._parameters.allow_duplicate_names:
                require_distinct([string_of(key) for key, _ in item])
            return bracketed([with_room(self.written, value) for _, value in item], keys, indents)
        if isinstance(item, NodeItem):
            return self._string(self._write_node(item))
        return unquoted(item, lenient=False) or self._string(string_of(item))
