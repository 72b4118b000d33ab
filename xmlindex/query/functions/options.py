"""The map of options that some functions take."""

from typing import Any

from xmlindex.query.codes import error
from xmlindex.query.items import atomic
from xmlindex.query.items.composite import MapItem, SequenceType
from xmlindex.query.items.kinds import ItemType
from xmlindex.query.items.types import converted


def option(options: MapItem | None, name: str, type: ItemType, default: Any = None) -> Any:
    """The one item that an option holds, converted to `type`."""
    if options is None or name not in options:
        return default
    return converted(options.get(name), SequenceType(type), f"the option {name!r}")[0]


def choice(options: MapItem | None, name: str, allowed: tuple[str, ...]) -> str:
    """An option that is one of some words. The first is the default."""
    word: str = option(options, name, atomic.STRING, allowed[0])
    if word not in allowed:
        message = f"the option {name!r} cannot be {word!r}"
        raise error("FOJS0005", message, f"choose from {', '.join(allowed)}")
    return word
