"""Regular expressions."""

import re

from xmlindex.query.codes import error
from xmlindex.query.functions.library import scalar

_FLAGS = {"i": re.IGNORECASE, "s": re.DOTALL, "m": re.MULTILINE, "x": re.VERBOSE}


@scalar("fn:matches", "xs:string?", "xs:string", "xs:string", gives="xs:boolean", optional=1)
def matches(text: str | None, pattern: str, flags: str = "") -> bool:
    if unknown := set(flags) - set(_FLAGS):
        raise error("FORX0001", f"matches() has no flag {min(unknown)!r}")
    try:
        return bool(re.search(pattern, text or "", sum(_FLAGS[flag] for flag in set(flags))))
    except (re.error, OverflowError, ValueError) as problem:
        raise error("FORX0002", f"{pattern!r} is not a regular expression: {problem}") from None
