"""A regular expression in either dialect, and the choice of an engine for it.

A call of Python's `re` costs a fifth of one of RE2. So `re` takes each string on which it is sure
to be quick, and RE2 the others. What RE2 cannot express goes to `re` on the caller's thread, which
is the only one where it sees Ctrl-C.
"""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, TypeVar

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import Strings
from xmlindex.base.text import shortened
from xmlindex.base.threads import ThreadPool, check_wanted, on_callers_thread
from xmlindex.errors import QueryError
from xmlindex.query.codes import TOO_LARGE, error
from xmlindex.query.functions.context import Caller
from xmlindex.query.functions.regex import charsets, tree
from xmlindex.query.functions.regex.backtracking import longest_safe
from xmlindex.query.functions.regex.linear import Use, compile_linear
from xmlindex.query.groups import require_text_room
from xmlindex.query.syntax.tree import Dialect
from xmlindex.query.values.columns import merged
from xmlindex.query.values.conversions import row_strings
from xmlindex.query.values.keys import combined, first_appearances
from xmlindex.query.values.rows import Value

T = TypeVar("T")
# Gives a result for each of some strings, with Python's engine.
Quickly = Callable[[re.Pattern[str], list[str]], list[T]]

_PYTHON_FLAGS = {"i": re.IGNORECASE, "s": re.DOTALL, "m": re.MULTILINE, "x": re.VERBOSE}
_NEWLINE = Strings.of("\n")
_QUICK_AT_ONCE = 128
_LONG_TEXT = 1 << 20


class Program:
    """A pattern in Python's syntax, for text of one kind. See `Translation` for the kinds."""

    def __init__(self, source: str, flags: int, ceiling: int, final_newline: bool) -> None:
        self.python = re.compile(source, flags)
        self.tree = tree.parse(source, flags)
        self.terms = tree.terms_in(self.tree)
        self.is_irregular = any(isinstance(term, tree.Irregular) for term in self.terms)
        self.ceiling, self._final_newline = ceiling, final_newline
        self._linear: dict[Use, Any] = {}

    @cached_property
    def longest_safe(self) -> float:
        """Python's engine is quick on strings up to this length."""
        choices = tree.Repetition | tree.Branches | tree.Irregular
        if not any(isinstance(term, choices) for term in self.terms):
            return float("inf")
        return longest_safe(self.tree, self.ceiling)

    def linear(self, use: Use) -> Any:
        """The pattern as RE2 compiled it, or None."""
        if use not in self._linear:
            self._linear[use] = compile_linear(self.tree, use, self.ceiling, self._final_newline)
        return self._linear[use]


class Regex:
    """In XQuery the dialect is the standard's. In XPath it is Python's, where that accepts it."""

    def __init__(self, pattern: str, flags: str, dialect: Dialect) -> None:
        if unknown := set(flags) - set("ismxq"):
            message = f"a regular expression has no flag {min(unknown)!r}"
            raise error("FORX0001", message, "the flags are i, s, m, x and q")
        self.pattern, self.flags = pattern, flags
        self.searched = 0  # bytes, so far
        self._programs: dict[tuple[int, bool], Program] = {}
        self._is_python = dialect is not Dialect.XQUERY and "q" not in flags
        try:
            self.plain = self.program(charsets.ASCII, False)
        except (re.error, OverflowError, ValueError) as problem:
            self._is_python = False
            try:
                self.plain = self.program(charsets.ASCII, False)
            except QueryError:
                message = f"{shortened(pattern, 100)!r} is not a regular expression: {problem}"
                raise error("FORX0002", message, "use Python's syntax, or the standard's") from None
        self.literals = tree.literals(self.plain.tree)

    def program(self, ceiling: int, final_newline: bool) -> Program:
        kind = ceiling, final_newline
        if kind not in self._programs:
            try:
                self._programs[kind] = Program(*self._in_python(*kind), *kind)
            except RecursionError:
                raise error(TOO_LARGE, "the pattern nests too deeply", "flatten it") from None
        return self._programs[kind]

    def _in_python(self, ceiling: int, final_newline: bool) -> tuple[str, int]:
        if self._is_python:
            return self.pattern, sum(_PYTHON_FLAGS[flag] for flag in set(self.flags))
        from xmlindex.query.functions.regex.standard import Translation

        return Translation(self.pattern, self.flags, ceiling, final_newline).source, 0

    def program_for(self, strings: Strings) -> Program:
        highest = np.frombuffer(strings.data, np.uint8).max(initial=0)
        ceiling = charsets.BASIC_PLANE if highest < 0xF0 else charsets.UNICODE
        may_matter = "$" in self.pattern or "m" in self.flags
        final_newline = may_matter and bool(strings.ends_with(_NEWLINE).any())
        return self.program(charsets.ASCII if highest < 0x80 else ceiling, final_newline)

    def candidates(self, strings: Strings) -> Ints:
        """The rows that hold the required literals. No other can match."""
        rows = np.arange(len(strings))
        for group in self.literals[:3]:
            if len(group) <= 8 and len(rows):
                own = strings if len(rows) == len(strings) else strings[rows]
                rows = rows[np.logical_or.reduce([own.contains(Strings.of([t])) for t in group])]
        return rows

    def each(
        self,
        strings: Strings,
        quickly: Quickly[T],
        carefully: Callable[[str], T],
    ) -> list[T]:
        """A result for each string: from `quickly` where Python's engine is safe to use."""
        program, texts = self.program_for(strings), strings.tolist()
        if program.is_irregular:
            return on_callers_thread(partial(_in_slices, quickly, program.python, texts))
        is_safe = strings.sizes <= program.longest_safe
        safe = texts if is_safe.all() else [texts[row] for row in np.flatnonzero(is_safe).tolist()]
        results = _in_slices(quickly, program.python, safe)
        if safe is texts:
            return results
        found = iter(results)
        return [next(found) if ok else carefully(t) for t, ok in zip(texts, is_safe, strict=True)]

    def _program_of(self, text: str) -> Program:
        check_wanted()
        ceiling = charsets.ASCII
        if not text.isascii():
            ceiling = charsets.UNICODE if max(text) > "\uffff" else charsets.BASIC_PLANE
        return self.program(ceiling, text.endswith("\n"))

    def test(self, text: str) -> bool:
        """Whether there is a match, in linear time if that can be."""
        program = self._program_of(text)
        if (linear := program.linear(Use.TEST)) is None:
            return on_callers_thread(partial(program.python.search, text)) is not None
        search = partial(linear.search, text.encode(errors="surrogatepass"))
        return (search() if len(text) < _LONG_TEXT else _interruptibly(search)) is not None

    def matches_in(self, text: str) -> Iterator[re.Match[str]]:
        """The same for each match. Those of RE2 have the same methods as Python's."""
        program = self._program_of(text)
        linear = program.linear(Use.SPANS)
        if linear is None or re.search("[\ud800-\udfff]", text):
            found = program.python.finditer(text)
            return iter(lambda: on_callers_thread(partial(next, found, None)), None)
        if len(text) >= _LONG_TEXT:
            return iter(_interruptibly(lambda: list(linear.finditer(text))))
        return linear.finditer(text)  # type: ignore[no-any-return]


def _in_slices(work: Quickly[T], pattern: re.Pattern[str], texts: list[str]) -> list[T]:
    results: list[T] = []
    for start in range(0, len(texts), _QUICK_AT_ONCE):
        check_wanted()
        results += work(pattern, texts[start : start + _QUICK_AT_ONCE])
    return results


def _interruptibly(work: Callable[[], T]) -> T:
    """RE2 lets go of the GIL but sees no signal, so this thread only waits for it."""
    with ThreadPool(1, "regex", patience=0) as pool:
        return pool.submit(work).result()


regex = lru_cache(256)(Regex)


def required_literals(pattern: str, flags: str, dialect: Dialect) -> list[tuple[str, ...]]:
    """Groups of strings, such that any text with a match contains one string of each group.

    The groups with the longest strings come first. A bad pattern raises QueryError.

    >>> from xmlindex.query.functions.regex.patterns import Dialect, required_literals
    >>> required_literals(r"(cat|dog)s? food$", "", Dialect.XQUERY)
    [(' food',), ('cat', 'dog')]
    """
    return regex(pattern, flags, dialect).literals


def by_pattern(
    caller: Caller, work: Callable[..., Value], text: Value, flags: Value | None, *given: Value
) -> Value:
    """`work(regex, strings, *others)`, where `given` are a pattern and the other strings.

    It is called once for each set of rows that have the same of those, and the same flags.
    """
    strings = row_strings(text)
    columns = [
        Strings.of([""]) if value is None else row_strings(value) for value in (flags, *given)
    ]

    def run(own: Strings, row: int) -> Value:
        # Rows may share their text, as nested elements do, and each is about to be copied.
        require_text_room(int(own.sizes.sum()) * (len(own) > 1), len(own))
        flags, pattern, *others = (c[row % len(c) :][:1].tolist()[0] for c in columns)
        return work(regex(pattern, flags, caller.static.dialect), own, *others)

    count = max(map(len, columns))
    if count == 1:
        return run(strings, 0)
    codes = [column.broadcast(count).distinct()[1] for column in columns]
    examples, places = first_appearances(combined(codes))
    groups = np.split(places.argsort(kind="stable"), np.bincount(places).cumsum()[:-1])
    strings = strings.broadcast(count)
    parts = zip(groups, examples.tolist(), strict=True)
    return merged(count, [(rows, run(strings[rows], row)) for rows, row in parts])
