"""Helpers for reprs, at a prompt and in a notebook. They escape all text from documents."""

from collections.abc import Iterable, Sequence
from typing import Any

from xmlindex.base import text
from xmlindex.base.text import counted, printable, shortened

_EXCERPT_WIDTH = 80
_MOST_LISTED = 8


class Html(str):
    """A table's cell that is markup already, with all its text escaped."""


def escape(content: str) -> str:
    """Escape text for HTML. Importing `html` would load its entity table for every query."""
    return content.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def excerpt(value: object, width: int = _EXCERPT_WIDTH) -> str:
    """The start of a value, on one line."""
    return "" if value is None else shortened(" ".join(str(value)[: 20 * width].split()), width)


def listed(names: Sequence[str]) -> str:
    """The first few names, shortened and separated by commas."""
    return ", ".join([*map(excerpt, names[:_MOST_LISTED]), *["…"] * (len(names) > _MOST_LISTED)])


def first_of(shown: int, total: int, noun: str) -> str:
    """A caption such as "120 rows; the first 10"."""
    return counted(total, noun) + (f"; the first {shown}" if shown < total else "")


def html_frame(content: str) -> str:
    """Wrap a notebook's output. The classes stop MathJax typesetting text between dollar signs."""
    return f'<div class="tex2jax_ignore mathjax_ignore" style="text-align:left">{content}</div>'


def html_table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def row(tag: str, cells: Sequence[object]) -> str:
        texts = (cell if isinstance(cell, Html) else escape(printable(str(cell))) for cell in cells)
        return (
            "<tr>" + "".join(f'<{tag} style="text-align:left">{t}</{tag}>' for t in texts) + "</tr>"
        )

    head = f"<thead>{row('th', header)}</thead>" if header else ""
    body = "".join(row("td", cells) for cells in rows)
    title = f"<p><b>{escape(printable(caption))}</b></p>"
    return html_frame(f"{title}<table>{head}<tbody>{body}</tbody></table>")


def html_listing(caption: str, code: str) -> str:
    return html_frame(f"<p><b>{escape(printable(caption))}</b></p><pre>{escape(code)}</pre>")


def info_rows(info: dict[str, Any]) -> list[tuple[str, str]]:
    """`Index.info()` as (name, formatted value) rows."""
    rows = []
    for key, value in info.items():
        if key == "bytes":
            rows.append(("size", text.size(value)))
        elif key == "namespaces":
            rows += [
                ("namespace", f"{prefix} = {uri}") for prefix in value for uri in value[prefix]
            ]
        elif key == "summaries":
            rows += [(f"summary {kind}", summary_size(facts)) for kind, facts in value.items()]
        elif key == "indexes":
            rows += [(f"index {kind}", index_size(facts)) for kind, facts in value.items()]
        elif key in ("skipped", "salvaged"):
            for bad in value:
                place = ":".join(str(bad[part]) for part in ("name", "line", "column") if bad[part])
                rows.append((key, f"{place}: {bad['cause']}"))
        elif key == "changed_sources":
            rows.append(("sources", _changed_sources(value, info["type"] == "graph")))
        elif isinstance(value, bool):
            rows.append((key, "yes" if value else "no"))
        else:
            rows.append((key, f"{value:,}" if isinstance(value, int) else str(value)))
    return rows


def _changed_sources(facts: dict[str, Any], is_graph: bool) -> str:
    if "unreadable" in facts:
        return f"may have changed: {facts['unreadable']}"
    counts = ", ".join(f"{count:,} {how}" for how, count in facts.items() if count)
    remedy = "build the graph again" if is_graph else "run `xmlindex update`"
    return f"changed since they were read ({counts}); {remedy}"


def index_size(facts: dict[str, Any]) -> str:
    return f"{text.size(facts['bytes'])}, on {' '.join(facts['on']) or 'all paths'}"


def summary_size(facts: dict[str, int]) -> str:
    blocks, edges = counted(facts["blocks"], "block"), counted(facts["edges"], "edge")
    return f"{blocks}, {edges}, {text.size(facts['bytes'])}"
