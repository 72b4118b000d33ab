"""Reading JSON, as maps and arrays or as XML. Python's `json` does the parsing."""

import json
import re
from collections.abc import Callable
from typing import Any, NoReturn

from xmlindex.base.stack import with_room
from xmlindex.base.threads import check_wanted
from xmlindex.query.codes import TOO_LARGE, error
from xmlindex.query.functions.context import Caller
from xmlindex.query.functions.external.text_input import file_text
from xmlindex.query.functions.library import scalar
from xmlindex.query.functions.options import choice, option
from xmlindex.query.functions.text.characters import NOT_IN_XML
from xmlindex.query.items.atomic import BOOLEAN, STRING
from xmlindex.query.items.composite import ArrayItem, Entries, MapItem, SequenceType
from xmlindex.query.items.names import FN
from xmlindex.query.items.nodes import NodeItem, Subtree
from xmlindex.query.items.types import FunctionType
from xmlindex.query.serialization.json import json_escape
from xmlindex.query.values.content import TEXT_LABEL
from xmlindex.query.values.fragments import Fragment
from xmlindex.store.labels import ATTRIBUTE, DOCUMENT, ELEMENT, Label

TEXT, OPTIONS = "xs:string?", "map(*)"
_FALLBACK = FunctionType([SequenceType(STRING)], SequenceType(STRING))
_SPECIAL = re.compile("[\0-\x1f\x7f-\x9f\\\\\ud800-\udfff\ufffe\uffff]")


class _Number(str):
    """A number as it is written."""


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is no number in JSON")


def _parsed(text: str, number: Callable[[str], Any]) -> Any:
    """An object becomes a tuple of its (key, value) pairs."""
    try:
        return json.loads(
            text.removeprefix("\ufeff"),
            object_pairs_hook=tuple,
            parse_int=number,
            parse_float=number,
            parse_constant=_refuse_constant,
        )
    except ValueError as problem:
        raise error("FOJS0001", f"the text is not JSON: {problem}") from None
    except RecursionError:
        raise error(TOO_LARGE, "the JSON text nests too deeply", "flatten it first") from None


class _Conversion:
    """What the options ask of a conversion from JSON."""

    def __init__(self, options: MapItem | None, on_duplicates: tuple[str, ...]) -> None:
        option(options, "liberal", BOOLEAN)
        self.on_duplicates = choice(options, "duplicates", on_duplicates)
        self.escapes = option(options, "escape", BOOLEAN, False)
        self._fallback = option(options, "fallback", _FALLBACK)
        if self.escapes and self._fallback:
            raise error("FOJS0005", "the options escape and fallback exclude each other")

    def string(self, text: str) -> str:
        if self.escapes:
            return _SPECIAL.sub(lambda found: json_escape(found[0]), text)
        return text if text.isprintable() else NOT_IN_XML.sub(self._replacement, text)

    def _replacement(self, character: re.Match[str]) -> str:
        if self._fallback is None:
            return "\ufffd"
        return str(self._fallback.call([json_escape(character[0])])[0])

    def members(self, pairs: tuple[tuple[str, Any], ...]) -> list[tuple[str, Any]]:
        """An object's keys and values, without those that are dropped as duplicates."""
        check_wanted()
        members = [(self.string(key), value) for key, value in pairs]
        if self.on_duplicates == "retain" or len(kept := dict(members)) == len(members):
            return members
        if self.on_duplicates != "use-last":
            kept = {}
            for key, value in members:
                if key in kept and self.on_duplicates == "reject":
                    raise error("FOJS0003", f"an object has the key {key!r} twice")
                kept.setdefault(key, value)
        return list(kept.items())

    def items(self, value: Any) -> list[Any]:
        if isinstance(value, str):
            return [self.string(value)]
        if isinstance(value, list):
            return [ArrayItem(with_room(lambda: [self.items(member) for member in value]))]
        if isinstance(value, tuple):
            return [MapItem(with_room(self._entries, value))]
        return [] if value is None else [value]

    def _entries(self, pairs: tuple[tuple[str, Any], ...]) -> Entries:
        return {key: (key, self.items(member)) for key, member in self.members(pairs)}

    def element(self, value: Any, key: str | None = None) -> Subtree:
        attributes = {} if key is None else {"key": key}
        children, text = [], ""
        if self.escapes and "\\" in (key or ""):
            attributes["escaped-key"] = "true"
        if isinstance(value, tuple | list):
            name = "array" if isinstance(value, list) else "map"
            members = (
                self.members(value) if isinstance(value, tuple) else [(None, v) for v in value]
            )
            children = [with_room(self.element, member, own) for own, member in members]
        elif isinstance(value, _Number):
            name, text = "number", str(value)
        elif isinstance(value, str):
            name, text = "string", self.string(value)
            attributes |= {"escaped": "true"} if self.escapes and "\\" in text else {}
        else:
            name, text = ("null", "") if value is None else ("boolean", str(value).lower())
        nodes = [Subtree(Label(ATTRIBUTE, local), own) for local, own in attributes.items()]
        content = [Subtree(TEXT_LABEL, text)] if text else children
        return Subtree(Label(ELEMENT, name, FN), "", nodes, content)


@scalar("fn:parse-json", TEXT, OPTIONS, gives="item()?", optional=1)
def parse_json(text: str | None, options: MapItem | None = None) -> Any:
    conversion = _Conversion(options, ("use-first", "use-last", "reject"))
    return None if text is None else next(iter(conversion.items(_parsed(text, float))), None)


@scalar("fn:json-doc", TEXT, OPTIONS, gives="item()?", optional=1, context=True)
def json_doc(caller: Caller, reference: str | None, options: MapItem | None = None) -> Any:
    return parse_json(None if reference is None else file_text(caller, reference), options)


@scalar(
    "fn:json-to-xml",
    TEXT,
    OPTIONS,
    gives="document-node()?",
    optional=1,
    context=True,
    creates=True,
)
def json_to_xml(
    caller: Caller, text: str | None, options: MapItem | None = None
) -> NodeItem | None:
    conversion = _Conversion(options, ("retain", "use-first", "reject"))
    if option(options, "validate", BOOLEAN):
        raise error("FOJS0004", "schemas are not supported", "leave out the option validate")
    if text is None:
        return None
    document = Subtree(Label(DOCUMENT), children=[conversion.element(_parsed(text, _Number))])
    return NodeItem(Fragment([document], caller.static.base_uri), 0)
