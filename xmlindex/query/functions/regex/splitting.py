"""The functions that cut a string at each match: replace, tokenize and analyze-string."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from xmlindex.base.escapes import concatenated
from xmlindex.base.strings import Strings
from xmlindex.base.text import shortened
from xmlindex.base.threads import check_wanted
from xmlindex.query.codes import error
from xmlindex.query.functions.context import Caller
from xmlindex.query.functions.library import vector
from xmlindex.query.functions.regex import tree
from xmlindex.query.functions.regex.patterns import Regex, by_pattern
from xmlindex.query.groups import MOST_BYTES, require_room, require_text_room
from xmlindex.query.items.names import FN
from xmlindex.query.items.nodes import Subtree
from xmlindex.query.values.columns import Texts
from xmlindex.query.values.content import TEXT_LABEL
from xmlindex.query.values.rows import Value, flat
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, Label

TEXT, STRING = "xs:string?", "xs:string"
_CUT = "\x01"  # marks where a match was
# A string this long is worth its own calls.
_LONGEST_JOINED = 1 << 16

Replacement = list[str | int]  # text, and the numbers of groups
Template = str | Callable[[re.Match[str]], str]  # as `re.sub` takes it


def _require_width(regex: Regex) -> None:
    if tree.can_be_empty(regex.plain.tree) and regex.test(""):
        message = f"{shortened(regex.pattern, 100)!r} matches the empty string"
        raise error("FORX0003", message, "make it need a character, as with + in place of *")


def _cut(regex: Regex, text: str) -> Iterator[str | re.Match[str]]:
    """The text before each match, then that match, and at last the rest."""
    end = 0
    for match in regex.matches_in(text):
        check_wanted()
        yield from (text[end : match.start()], match)
        end = match.end()
    yield text[end:]


def _separator(regex: Regex, strings: Strings, inserted: str) -> str | None:
    """A character to join the strings with, if they can then be searched as one.

    No match may cross it or notice it, and it must be in no string.
    """
    program = regex.program_for(strings)
    terms = program.terms
    if (
        len(strings) < 16
        or strings.sizes.max() > min(program.longest_safe, _LONGEST_JOINED)
        or any(isinstance(term, tree.Anchor | tree.Irregular) for term in terms)
    ):
        return None
    sets = [term.bits(program.ceiling) for term in terms if isinstance(term, tree.Characters)]
    for one in "\0\n":
        is_free = one not in inserted and one.encode() not in strings.data
        if is_free and not any(bits & 1 << ord(one) for bits in sets):
            return one
    return None


def _replaced_together(regex: Regex, strings: Strings, separator: str, template: Template) -> bytes:
    """The strings with each match replaced, and with `separator` after each."""
    pattern, joined = regex.program_for(strings).python, concatenated(strings, separator)
    cuts = np.unique(joined.starts // _LONGEST_JOINED, return_index=True)[1]
    starts, parts = joined.starts[cuts].tolist(), []
    for start, stop in zip(starts, [*starts[1:], None], strict=True):
        check_wanted()
        text = pattern.sub(template, joined.data[start:stop].decode(errors="surrogatepass"))
        parts.append(text.encode(errors="surrogatepass"))
    return b"".join(parts)


def _split_at(data: bytes, ends: np.ndarray) -> Strings:
    return Strings(data, np.append(0, ends[:-1] + 1), ends)


def _replacement(regex: Regex, text: str) -> Replacement:
    if "q" in regex.flags:
        return [text]
    parts: Replacement = []
    groups = regex.plain.python.groups
    for escaped, digits, plain, stray in re.findall(r"\\([\\$])|\$([0-9]+)|([^\\$]+)|(.)", text):
        if stray:
            hint = "write \\\\ for a backslash, \\$ for a dollar, and $1 for a group"
            raise error("FORX0004", f"{shortened(text, 60)!r} has a stray {stray}", hint)
        # Digits that would make the number of no group are text.
        length = min(len(digits), 9)
        while length and int(digits[:length]) > max(groups, 9):
            length -= 1
        parts += [int(digits[:length])] if digits and int(digits[:length]) <= groups else []
        parts.append(escaped + plain + digits[length:])
    return parts


def _expanded(parts: Replacement, match: re.Match[str]) -> Iterator[str]:
    return (part if isinstance(part, str) else match[part] or "" for part in parts)


def _template(parts: Replacement) -> Template:
    """Before Python 3.12, a function is far quicker than a string that names groups."""
    if all(isinstance(part, str) for part in parts):
        return "".join(map(str, parts)).replace("\\", r"\\")
    fields = (f"{{{p}}}" if isinstance(p, int) else re.sub("[{}]", r"\g<0>\g<0>", p) for p in parts)
    format = "".join(fields).format
    return lambda match: format(match[0], *match.groups(""))


@vector("fn:replace", TEXT, STRING, STRING, STRING, gives=STRING, optional=1, context=True)
def replace(
    caller: Caller, text: Value, pattern: Value, new: Value, flags: Value | None = None
) -> Value:
    return by_pattern(caller, _replaced, text, flags, pattern, new)


def _replaced(regex: Regex, strings: Strings, written: str) -> Value:
    _require_width(regex)
    parts, rows = _replacement(regex, written), regex.candidates(strings)
    if not len(rows):
        return Texts(strings)
    values, places = strings[rows].distinct()
    template = _template(parts)

    def quickly(pattern: re.Pattern[str], texts: list[str]) -> list[str]:
        return list(map(partial(pattern.sub, template), texts))

    def carefully(text: str) -> str:
        pieces, size = list[str](), 0
        for one in _cut(regex, text):
            pieces.append(one if isinstance(one, str) else "".join(_expanded(parts, one)))
            require_text_room(size := size + len(pieces[-1]), 1)
        return "".join(pieces)

    # At worst, every character is a match.
    if (worst := len(values.data) * max(len(written), 1)) > 8 * MOST_BYTES:
        require_text_room(worst // 8 * (len(strings) > 1), len(strings))
        changed = Strings.of(map(carefully, values.tolist()))
    elif separator := _separator(regex, values, written):
        data = _replaced_together(regex, values, separator, template)
        changed = _split_at(data, np.flatnonzero(np.frombuffer(data, np.uint8) == ord(separator)))
    else:
        changed = Strings.of(regex.each(values, quickly, carefully))
    if len(rows) == len(strings):
        return Texts(changed[places])
    kept = strings.compacted()
    return Texts(Strings.gathered(len(kept), [(slice(None), kept), (rows, changed[places])]))


@vector("fn:tokenize", TEXT, STRING, STRING, gives="xs:string*", optional=1, context=True)
def tokenize(caller: Caller, text: Value, pattern: Value, flags: Value | None = None) -> Value:
    return by_pattern(caller, _tokens, text, flags, pattern)


def _tokens(regex: Regex, strings: Strings) -> Value:
    _require_width(regex)
    if len(strings) > 1:
        require_text_room(4 * int(strings.sizes.sum()), len(strings))
    values, places = strings.distinct()

    def quickly(pattern: re.Pattern[str], texts: list[str]) -> list[list[str]]:
        found = list(map(pattern.split, texts))
        return [pieces[:: pattern.groups + 1] for pieces in found] if pattern.groups else found

    def carefully(text: str) -> list[str]:
        return [one for one in _cut(regex, text) if isinstance(one, str)]

    if _CUT.encode() not in values.data and (separator := _separator(regex, values, _CUT)):
        data = _replaced_together(regex, values, separator, _CUT)
        codes = np.frombuffer(data, np.uint8)
        tokens = _split_at(data, np.flatnonzero((codes == ord(_CUT)) | (codes == ord(separator))))
        sizes = np.diff(np.flatnonzero(codes[tokens.ends] != ord(_CUT)), prepend=-1)
    else:
        lists = regex.each(values, quickly, carefully)
        tokens, sizes = Strings.of(chain.from_iterable(lists)), np.array(list(map(len, lists)))
    # The empty string has no token.
    tokens, sizes = tokens[np.repeat(values.sizes > 0, sizes)], sizes * (values.sizes > 0)
    require_room(len(tokens), len(strings))
    result = flat(sizes, Texts(tokens))
    return result if len(values) == len(strings) else result.at(places).broadcast(len(places))


def _element(name: str, children: Iterable[Subtree | str], number: int = 0) -> Subtree:
    content = [Subtree(TEXT_LABEL, one) if isinstance(one, str) else one for one in children if one]
    attributes = [Subtree(Label(ATTRIBUTE, "nr"), str(number))] if number else []
    return Subtree(Label(ELEMENT, name, FN, "fn"), "", attributes, content)


def _groups_in(term: tree.Term) -> list[tree.Series]:
    """The outermost capturing groups inside a term."""
    inner = [term.body] if isinstance(term, tree.Repetition) else getattr(term, "parts", ())
    return [
        g for part in inner for g in ([part] if getattr(part, "group", 0) else _groups_in(part))
    ]


def _grouped(match: re.Match[str], group: tree.Series) -> Iterator[Subtree | str]:
    """What a group matched, with an element for each group that took part in that."""
    place, end = match.span(group.group)
    for inner in sorted(_groups_in(group), key=lambda one: match.span(one.group)):
        start, stop = match.span(inner.group)
        if place <= start <= stop <= end:
            yield match.string[place:start]
            yield _element("group", _grouped(match, inner), inner.group)
            place = stop
    yield match.string[place:end]


@vector(
    "fn:analyze-string",
    *(TEXT, STRING, STRING),
    gives="element(fn:analyze-string-result)",
    optional=1,
    context=True,
    creates=True,
)
def analyze_string(
    caller: Caller, text: Value, pattern: Value, flags: Value | None = None
) -> Value:
    from xmlindex.query.values.fragments import Fragment

    def analyzed(regex: Regex, strings: Strings) -> Value:
        _require_width(regex)
        trees = []
        for text in strings.tolist():
            parts = (
                _element("non-match", [one]) if isinstance(one, str)
                else _element("match", _grouped(one, regex.plain.tree))
                for one in _cut(regex, text) if one
            )  # fmt: skip
            trees.append(_element("analyze-string-result", parts))
        return Fragment(trees, caller.static.base_uri).tops()

    return by_pattern(caller, analyzed, text.broadcast(caller.rows), flags, pattern)
