"""fn:matches."""

import re
from typing import Any

import numpy as np

from xmlindex.base.arrays import Mask, firsts
from xmlindex.base.escapes import concatenated
from xmlindex.base.strings import Strings
from xmlindex.base.threads import check_wanted
from xmlindex.query.functions.context import Caller
from xmlindex.query.functions.library import vector
from xmlindex.query.functions.regex import tree
from xmlindex.query.functions.regex.linear import Use
from xmlindex.query.functions.regex.patterns import Regex, by_pattern
from xmlindex.query.values.columns import Scalars
from xmlindex.query.values.rows import Value

_NEWLINE = Strings.of("\n")
# Loading RE2 takes as long as Python's engine does on about this many bytes.
_WORTH_LOADING = 1 << 19
_SAMPLE = 128
_BYTES_AT_ONCE = 1 << 18


@vector(
    "fn:matches",
    "xs:string?",
    "xs:string",
    "xs:string",
    gives="xs:boolean",
    optional=1,
    context=True,
)
def matches(caller: Caller, text: Value, pattern: Value, flags: Value | None = None) -> Value:
    return by_pattern(caller, _matching, text, flags, pattern)


def _matching(regex: Regex, strings: Strings) -> Value:
    result, rows = np.zeros(len(strings), bool), regex.candidates(strings)
    if tree.is_literal(regex.plain.tree):
        result[rows] = True
    elif len(rows):
        values, places = (strings if len(rows) == len(strings) else strings[rows]).distinct()
        result[rows] = _have_match(regex, values)[places]
    return Scalars(result)


def _have_match(regex: Regex, strings: Strings) -> Mask:
    """RE2 can search many strings in one call, at the cost of a call for each run of matches."""
    regex.searched += len(strings.data)
    if len(strings) < 4 * _SAMPLE:
        return _one_by_one(regex, strings)
    program = regex.program(regex.program_for(strings).ceiling, False)
    if strings.sizes.max() <= program.longest_safe and (
        regex.searched < _WORTH_LOADING
        or firsts(_one_by_one(regex, strings[:_SAMPLE])).sum() > _SAMPLE // 5
    ):
        return _one_by_one(regex, strings)
    if (linear := program.linear(Use.LINES)) is None:
        return _one_by_one(regex, strings)
    result = np.empty(len(strings), bool)
    is_line = ~strings.contains(_NEWLINE) & (strings.sizes < _BYTES_AT_ONCE)
    result[is_line] = _by_lines(linear, concatenated(strings[is_line], "\n"))
    if not is_line.all():
        result[~is_line] = _one_by_one(regex, strings[~is_line])
    return result


def _one_by_one(regex: Regex, strings: Strings) -> Mask:
    def quickly(pattern: re.Pattern[str], texts: list[str]) -> list[bool]:
        return list(map(bool, map(pattern.search, texts)))

    return np.frombuffer(bytes(regex.each(strings, quickly, regex.test)), bool)


def _by_lines(linear: Any, lines: Strings) -> Mask:
    cuts = lines.starts[firsts(lines.starts // _BYTES_AT_ONCE)].tolist()
    edges: list[int] = []
    for start, stop in zip(cuts, [*cuts[1:], len(lines.data)], strict=False):
        check_wanted()
        edges += (edge for run in linear.finditer(lines.data, start, stop) for edge in run.span())
    return np.searchsorted(edges, lines.starts, "right") % 2 == 1  # type: ignore[no-any-return]
