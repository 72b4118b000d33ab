"""The `search` command."""

from typing import Any

from xmlindex.cli import terminal
from xmlindex.cli.reading import Pairs, bindings_of, give_hints, open_input, print_as


def search(
    index: str,
    words: list[str],
    within: str | None = None,
    format: str = "text",
    namespaces: Pairs = (),
    variables: Pairs = (),
    strict: bool = False,
    **scope: Any,
) -> None:
    bindings = bindings_of(namespaces, variables, strict)
    with open_input(index) as opened:
        hits = opened.search(" ".join(words), within, **bindings, **scope)
        if format == "count":
            terminal.show(str(len(hits)))
        else:
            print_as(hits.export(format), format)
        if within is not None:
            give_hints(opened, [within], bindings | {"empty": not hits})
