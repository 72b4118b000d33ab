"""Patterns for RE2, which takes linear time.

Every set is written out, so RE2's own meanings of `\\w`, of `.` and of case never come into play.
"""

import math
from enum import Enum, auto
from typing import Any

from xmlindex.query.functions.regex import charsets
from xmlindex.query.functions.regex.tree import (
    Anchor,
    Branches,
    Characters,
    Repetition,
    Series,
    Term,
    can_be_empty,
)

_MEMORY = 32 << 20


class Use(Enum):
    """What a compiled pattern is for."""

    TEST = auto()  # whether a string has a match
    SPANS = auto()  # where the matches and their groups are
    LINES = auto()  # the runs of lines that have a match, in UTF-8 with a string on each line


class _Differs(Exception):
    """RE2 has nothing with the same meaning."""


def compile_linear(pattern: Series, use: Use, ceiling: int, final_newline: bool) -> Any:
    """None if RE2 cannot do it. The last arguments describe the text, as for a Translation."""

    def written(term: Term, is_last: bool = False) -> str:
        if isinstance(term, Characters):
            bits = term.bits(ceiling) & ~((use is Use.LINES) << ord("\n"))
            ranges = "".join(rf"\x{{{a:x}}}-\x{{{b:x}}}" for a, b in charsets.ranges_of(bits))
            return f"[{ranges}]" if bits else r"[^\x00-\x{10ffff}]"
        if isinstance(term, Series):
            parts = [written(part) for part in term.parts[:-1]]
            parts += [written(part, is_last) for part in term.parts[-1:]]
            return f"({'' if term.group and use is Use.SPANS else '?:'}{''.join(parts)})"
        if isinstance(term, Branches):
            return f"(?:{'|'.join(written(part, is_last) for part in term.parts)})"
        # The engines leave a turn that matches nothing in different ways.
        if isinstance(term, Repetition) and not (use is Use.SPANS and can_be_empty(term.body)):
            most = "" if math.isinf(term.most) else term.most
            return f"{written(term.body)}{{{term.least},{most}}}{'' if term.is_greedy else '?'}"
        if not isinstance(term, Anchor):
            raise _Differs
        if term.source == r"\b" and ceiling > charsets.ASCII:
            raise _Differs
        if term.source == "$" and final_newline:
            if use is Use.TEST and is_last:
                return r"\n?\z"
            raise _Differs
        start, end = ("(?m:^)", "(?m:$)") if use is Use.LINES else (r"\A", r"\z")
        return {r"\A": start, r"\Z": end, "$": end}.get(term.source, term.source)

    try:
        source = written(pattern, is_last=True)
    except _Differs:
        return None
    if use is Use.SPANS and can_be_empty(pattern):
        return None
    import re2

    options = re2.Options()
    options.log_errors, options.max_mem = False, _MEMORY
    if use is Use.LINES:
        source = rf"(?m:^)(?:[^\n]*{source}[^\n]*\n)+"
    try:
        return re2.compile(source if use is Use.SPANS else source.encode(), options)
    except re2.error:  # such as for a count over 1,000
        return None
