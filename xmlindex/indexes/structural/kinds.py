"""The kinds of summary, as users name them: 1, forward, fb, a0, a1 and so on."""

from collections.abc import Iterable

from xmlindex.base.platform import shell_word
from xmlindex.errors import InputError, StoreError

_NAMED = {"1": "backward", "forward": "forward", "fb": "both"}
_MOST_DIGITS = 9


def parse_kind(kind: object) -> str:
    """The canonical name of a kind: `FB` gives `fb`, and `a02` gives `a2`."""
    text = str(kind).strip().lower()
    if text in _NAMED:
        return text
    steps = text[1:]
    if text[:1] == "a" and steps.isascii() and steps.isdigit() and len(steps) <= _MOST_DIGITS:
        return f"a{int(steps)}"
    raise InputError(
        f"{kind!r} is not a kind of summary",
        hint="the kinds are 1, forward, fb, and a0, a1, a2 and so on; "
        "the indexes of documents are values, words and substrings",
    )


def parse_kinds(kinds: str | Iterable[str] | None) -> list[str]:
    """The distinct kinds in `"fb,a2"` or `["fb", "a2"]`, in the order given."""
    if kinds is None:
        return []
    items = kinds if isinstance(kinds, Iterable) and not isinstance(kinds, str) else [kinds]
    return list(dict.fromkeys(parse_kind(part) for item in items for part in str(item).split(",")))


def meaning(kind: str) -> tuple[str, int | None]:
    """The `direction` and `k` of the bisimulation that defines a kind."""
    return (_NAMED[kind], None) if kind in _NAMED else ("backward", int(kind[1:]))


def not_built(kind: str, path: str) -> StoreError:
    return StoreError(
        f"{path} has no {kind} summary",
        hint=f"add it with `xmlindex derive {shell_word(path)} {kind}`",
    )
