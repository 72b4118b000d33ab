"""Draw an outline for a terminal, for a notebook, and as a page."""

import json
import os
import re

from xmlindex.base.text import columns_of, counted, printable, shortened
from xmlindex.output.display import escape, html_frame
from xmlindex.output.outline.folding import OCCURRENCES, Line, Shape

_WIDEST_NAME = 56  # with its indentation; a longer one pushes only its own line
_LEAST_SAMPLE_ROOM = 12


def text_tree(shape: Shape, width: int) -> str:
    lines, survey = shape.lines(), shape.survey
    if not lines:
        return "(no paths)"
    names, stems = [], [""]
    for line in lines:
        del stems[max(line.depth, 1) :]
        branch = ("└─ " if line.is_last else "├─ ") * bool(line.depth)
        names.append(stems[-1] + branch + _name(shape, line))
        stems.append(stems[-1] + ("   " if line.is_last else "│  "))
    entries = [line.entry for line in lines if line.entry is not None]
    name_width = min(max(map(columns_of, names)), _WIDEST_NAME)
    count_width = len(f"{max(survey.counts[entry] for entry in entries):,}")
    occurs_width = max(len(shape.occurs(entry)) for entry in entries)
    rows = []
    for name, line in zip(names, lines, strict=True):
        row = name + " " * (name_width - columns_of(name))
        if line.entry is not None:
            row += f"  {survey.counts[line.entry]:{count_width},}"
            row += f"  {shape.occurs(line.entry):{occurs_width}}  "
            room = max(width - columns_of(row), _LEAST_SAMPLE_ROOM)
            row += shortened(_remark(shape, line.entry, line.note), room)
        rows.append(row.rstrip())
    return "\n".join([*rows, *_footer(shape, len(entries))])


def _name(shape: Shape, line: Line) -> str:
    if line.entry is None:
        return line.note
    step = "//" * (not shape.survey.rooted and not line.depth) + shape.survey.steps[line.entry]
    return shortened(step, 120)


def _remark(shape: Shape, entry: int, note: str) -> str:
    return (f"[{note}] " * bool(note) + _samples(shape, entry)).rstrip()


def _samples(shape: Shape, entry: int) -> str:
    return " · ".join(" ".join(text.split()) for text in shape.survey.samples.get(entry, []))


def _footer(shape: Shape, shown: int) -> list[str]:
    if shown == shape.size:
        return []
    return [f"{shown:,} of {shape.size:,} paths are shown; the html and json formats have them all"]


def notebook_tree(shape: Shape) -> str:
    """Plain nested <details>, since notebooks run no script that an output brings."""
    lines, parts = shape.lines(), []
    for line, following in zip(lines, [*lines[1:], None], strict=False):
        row = f"<code>{escape(_name(shape, line))}</code>"
        if line.entry is not None:
            samples = escape(shortened(_remark(shape, line.entry, line.note), 80))
            row += (
                f" <b>{shape.survey.counts[line.entry]:,}</b> <i>{shape.occurs(line.entry)}</i>"
                f' <span style="opacity:.7">{samples}</span>'
            )
        change = (following.depth if following else 0) - line.depth
        if change > 0:
            parts.append(
                f"<details{' open' * (line.depth < 3)}>"
                f'<summary style="display:list-item;cursor:pointer">{row}</summary>'
                '<div style="margin-left:1.5em">'
            )
        else:
            parts.append(f'<div style="margin-left:1em">{row}</div>' + "</div></details>" * -change)
    shown = sum(line.entry is not None for line in lines)
    return html_frame("".join(parts) + "".join(f"<p>{note}</p>" for note in _footer(shape, shown)))


def page(shape: Shape, index_path: str) -> str:
    """The script builds the tree from JSON, and only ever sets text."""
    from base64 import b64encode
    from hashlib import sha256

    survey = shape.survey
    order = list(shape.in_order())
    places = {entry: place for place, entry in enumerate([0, *order])}
    data = {
        "index": f"./{index_path}" if index_path.startswith("-") else index_path,
        "start": "" if survey.rooted else "/",
        "occurrences": OCCURRENCES,
        "parents": [0, *(places[survey.parents[entry]] for entry in order)],
        "steps": ["", *(survey.steps[entry] for entry in order)],
        "counts": [0, *(survey.counts[entry] for entry in order)],
        "occurs": [0, *map(shape.occurrence, order)],
        "samples": ["", *(shortened(_samples(shape, entry), 160) for entry in order)],
    }
    script = _asset("outline.js")
    size = counted(shape.size, "path")
    if survey.rooted:
        size = f"{counted(survey.counts[0], 'document')} · {size}"
    slots = {
        "title": escape(printable(os.path.basename(os.path.normpath(index_path)))),
        "size": size,
        "style": _asset("outline.css"),
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        "script": script,
        "digest": b64encode(sha256(script.encode()).digest()).decode(),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda match: slots[match[1]], _asset("outline.html"))


def _asset(name: str) -> str:
    with open(os.path.join(os.path.dirname(__file__), name), encoding="utf-8") as file:
        return file.read()
