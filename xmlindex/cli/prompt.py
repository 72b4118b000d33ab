"""Where the shell's queries come from: a prompt with history and completion, or a pipe."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from xmlindex.base.text import printable
from xmlindex.cli import terminal
from xmlindex.errors import QueryError
from xmlindex.index import Index
from xmlindex.query.steps import AXES
from xmlindex.query.syntax.parser import parse
from xmlindex.query.syntax.tree import Dialect
from xmlindex.store.labels import ATTRIBUTE, ELEMENT

_HISTORY_LINES = 1000
_WORD_BREAKS = " \t\n/[](){},=<>!|+*$\"'"


def piped_queries() -> Iterator[str]:
    for line in sys.stdin.buffer if sys.stdin else ():
        if text := line.decode("utf-8-sig", "surrogateescape").strip():
            yield text


def typed_queries(index: Index, is_xpath: bool) -> Iterator[str]:
    """A query goes on to the next line while it is unfinished, until an empty one."""
    terminal.say(f"{index!r}\nTab completes names. Ctrl-C stops a query, and Ctrl-D leaves.")
    dialect, text = Dialect.XPATH if is_xpath else Dialect.XQUERY, ""
    with _line_editing(index):
        while True:
            try:
                line = input("   ...> " if text else " xpath> " if is_xpath else "xquery> ")
            except EOFError:
                terminal.say("")
                return
            except KeyboardInterrupt:
                terminal.say("")
                text = ""
                continue
            text = f"{text}\n{line}".strip()
            if text and not (line.strip() and _is_unfinished(text, dialect)):
                yield text
                text = ""


def _is_unfinished(text: str, dialect: Dialect) -> bool:
    try:
        parse(text, dialect)
    except QueryError as error:
        return error.position == len(text)
    return False


def completer(index: Index) -> Callable[[str], list[str]]:
    """A function from the start of a word to the names, axes and functions that it may be."""
    from xmlindex.query.compile.calls import function_names

    catalog = index._catalog
    labels = (catalog.source.names[number] for number in catalog.live_labels().tolist())
    names = {
        "@" * (label.kind == ATTRIBUTE) + printable(label.name)
        for label in labels
        if label.kind in (ELEMENT, ATTRIBUTE)
    }
    others = {f"{axis}::" for axis in AXES} | {f"{name}(" for name in function_names()}

    def complete(word: str) -> list[str]:
        axis, colons, start = word.rpartition("::")
        choices = names | others if start and not colons else names
        return sorted(axis + colons + choice for choice in choices if choice.startswith(start))

    return complete


def _history_file() -> str:
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return os.path.join(state, "xmlindex", "history")


@contextmanager
def _line_editing(index: Index) -> Iterator[None]:
    try:
        import readline
    except ImportError:  # Windows' console has a history of its own.
        yield
        return
    complete, matches, history = completer(index), list[str](), _history_file()

    def nth_match(word: str, number: int) -> str | None:
        matches[:] = matches if number else complete(word)
        return matches[number] if number < len(matches) else None

    readline.set_completer(nth_match)
    readline.set_completer_delims(_WORD_BREAKS)
    is_libedit = "libedit" in (readline.__doc__ or "")
    readline.parse_and_bind("bind ^I rl_complete" if is_libedit else "tab: complete")
    readline.set_history_length(_HISTORY_LINES)
    with suppress(OSError):
        readline.read_history_file(history)
    try:
        yield
    finally:
        with suppress(OSError):
            os.makedirs(os.path.dirname(history), mode=0o700, exist_ok=True)
            readline.write_history_file(history)
