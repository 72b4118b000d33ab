"""Render an outline as text, as HTML for a notebook, and as a web page."""

import json
import os
import re

from xmlindex.base.text import columns_of, counted, printable, shortened
from xmlindex.output.display import escape, html_frame
from xmlindex.output.outline.folding import OCCURRENCES, Line, OutlineTree

_WIDEST_NAME = 56  # with indentation; a longer name misaligns only its own line
_LEAST_SAMPLE_ROOM = 12


def text_tree(tree: OutlineTree, width: int) -> str:
    lines, survey = tree.lines(), tree.survey
    if not lines:
        return "(no paths)"
    names, indents = [], [""]
    for line in lines:
        del indents[max(line.depth, 1) :]
        branch = ("└─ " if line.is_last else "├─ ") * bool(line.depth)
        names.append(indents[-1] + branch + _name(tree, line))
        indents.append(indents[-1] + ("   " if line.is_last else "│  "))
    entries = [line.entry for line in lines if line.entry is not None]
    name_width = min(max(map(columns_of, names)), _WIDEST_NAME)
    count_width = len(f"{max(survey.counts[entry] for entry in entries):,}")
    occurs_width = max(len(tree.occurs(entry)) for entry in entries)
    rows = []
    for name, line in zip(names, lines, strict=True):
        row = name + " " * (name_width - columns_of(name))
        if line.entry is not None:
            row += f"  {survey.counts[line.entry]:{count_width},}"
            row += f"  {tree.occurs(line.entry):{occurs_width}}  "
            room = max(width - columns_of(row), _LEAST_SAMPLE_ROOM)
            row += shortened(_remark(tree, line.entry, line.note), room)
        rows.append(row.rstrip())
    return "\n".join([*rows, *_footer(tree, len(entries))])


def _name(tree: OutlineTree, line: Line) -> str:
    if line.entry is None:
        return line.note
    name = tree.name(line.entry)
    # A branch's path is there to be copied, so it stays whole.
    return printable(name) if name[0] == "/" and tree.survey.rooted else shortened(name, 120)


def _remark(tree: OutlineTree, entry: int, note: str) -> str:
    return (f"[{note}] " * bool(note) + " · ".join(_samples(tree, entry))).rstrip()


def _samples(tree: OutlineTree, entry: int) -> list[str]:
    return [" ".join(text.split()) for text in tree.survey.samples.get(entry, [])]


def _footer(tree: OutlineTree, shown: int) -> list[str]:
    if shown == tree.size:
        return []
    return [
        f"{shown:,} of {tree.size:,} paths are shown; name a path to open its branch, "
        "or see the html and json formats"
    ]


def notebook_tree(tree: OutlineTree) -> str:
    """Nested <details> elements, since notebooks do not run scripts in their outputs."""
    lines, parts = tree.lines(), []
    for line, following in zip(lines, [*lines[1:], None], strict=False):
        row = f"<code>{escape(_name(tree, line))}</code>"
        if line.entry is not None:
            parts_of_remark = shortened(_remark(tree, line.entry, line.note), 80).split(" · ")
            samples = " · ".join(f"<bdi>{escape(text)}</bdi>" for text in parts_of_remark)
            row += (
                f" <b>{tree.survey.counts[line.entry]:,}</b> <i>{tree.occurs(line.entry)}</i>"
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
    return html_frame("".join(parts) + "".join(f"<p>{note}</p>" for note in _footer(tree, shown)))


def page(tree: OutlineTree, index_path: str) -> str:
    """The web page. Its script builds the tree from JSON, and never inserts data as markup."""
    from base64 import b64encode
    from hashlib import sha256

    survey = tree.survey
    order = list(tree.in_order())
    places = {entry: place for place, entry in enumerate(order, 1)}
    cut = {
        places[entry]: tree.paths_below[entry]
        for entry in (order if tree.depth else ())
        if tree.paths_below[entry] and entry not in tree.children
    }
    data = {
        "index": f"./{index_path}" if index_path.startswith("-") else index_path,
        "start": "" if survey.rooted else "/",
        "occurrences": OCCURRENCES,
        "parents": [0, *(places.get(survey.parents[entry], 0) for entry in order)],
        "steps": ["", *(survey.steps[entry] for entry in order)],
        "counts": [0, *(survey.counts[entry] for entry in order)],
        "occurs": [0, *map(tree.occurrence, order)],
        "samples": [[], *(list(map(printable, _samples(tree, entry))) for entry in order)],
        "above": {
            places[top]: tree.steps_above(top)
            for top in tree.children.get(0, ())
            if survey.parents[top]
        },
        "cut": cut,
        "isWhole": survey.is_whole,
    }
    script = _asset("outline.js")
    size = counted(tree.size, "path")
    if survey.rooted:
        size = f"{counted(survey.counts[0], 'document')} · {size}"
    if cut:
        more = counted(sum(cut.values()), "deeper path") + " or more" * (not survey.is_whole)
        size += f" · cut at depth {tree.depth}, which leaves out {more}"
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
