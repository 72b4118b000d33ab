"""The string functions that compiled kernels run on a whole batch."""

import numpy as np

from xmlindex.base.strings import Strings
from xmlindex.query.codes import error
from xmlindex.query.functions.library import vector
from xmlindex.query.functions.sequences import span
from xmlindex.query.groups import require_text_room
from xmlindex.query.values.columns import Scalars, Texts, chained
from xmlindex.query.values.conversions import as_strings, has_functions, row_strings
from xmlindex.query.values.rows import Flat, Items, Value, flat, one_row, shared_rows

TEXT = "xs:string?"


def _sized(*values: Value) -> list[Strings]:
    """Each row's strings, for a function that copies them. Rows can share a huge one."""
    columns = [row_strings(value) for value in values]
    rows = max(map(len, columns))
    require_text_room(sum(int(c.sizes.sum()) * (rows // len(c)) for c in columns), rows)
    return columns


@vector("fn:contains", TEXT, TEXT, gives="xs:boolean", collated=True)
def contains(text: Value, other: Value) -> Value:
    strings = row_strings(text)
    if len(strings) > 1:
        # Nothing is copied, but a kernel does not see Ctrl-C.
        require_text_room(int(strings.sizes.sum()) >> 3, len(strings))
    return Scalars(strings.contains(row_strings(other)))


@vector("fn:starts-with", TEXT, TEXT, gives="xs:boolean", collated=True)
def starts_with(text: Value, other: Value) -> Value:
    return Scalars(row_strings(text).starts_with(row_strings(other)))


@vector("fn:ends-with", TEXT, TEXT, gives="xs:boolean", collated=True)
def ends_with(text: Value, other: Value) -> Value:
    return Scalars(row_strings(text).ends_with(row_strings(other)))


@vector("fn:substring-before", TEXT, TEXT, gives="xs:string", collated=True)
def substring_before(text: Value, other: Value) -> Value:
    return Texts(row_strings(text).before(row_strings(other)))


@vector("fn:substring-after", TEXT, TEXT, gives="xs:string", collated=True)
def substring_after(text: Value, other: Value) -> Value:
    return Texts(row_strings(text).after(row_strings(other)))


@vector("fn:substring", TEXT, "xs:double", "xs:double", gives="xs:string", optional=1)
def substring(text: Value, start: Value, length: Value | None = None) -> Value:
    strings = row_strings(text)
    starts, stops, _ = np.broadcast_arrays(*span(start, length), strings.starts)
    return Texts(strings.characters(starts.copy(), stops.copy()))


@vector("fn:string", "item()?", gives="xs:string", focus=".")
def string(value: Value) -> Value:
    if value.source is None and has_functions(value.items()):
        raise error("FOTY0014", "a map, an array or a function has no string", "use serialize()")
    return Texts(row_strings(value))


@vector("fn:concat", "xs:anyAtomicType?", "xs:anyAtomicType?", gives="xs:string")
def concat(*values: Value) -> Value:
    return Texts(Strings.concatenated(_sized(*values)))


@vector("fn:string-join", "xs:anyAtomicType*", "xs:string", gives="xs:string", optional=1)
def string_join(value: Value, separator: Value | None = None) -> Value:
    between = Strings.of([""]) if separator is None else row_strings(separator)
    base, places = shared_rows(value)
    if places is not None and len(between) == 1:
        return string_join(base, separator).at(places)
    value = value.broadcast(max(len(value), len(between)))
    if len(value) == 1 and not isinstance(value, Items | Flat):  # Join each chunk as it comes.
        pieces, size = [], 0
        for _, items in value.chunks():
            pieces.append(string_join(one_row(items), separator).items())
            require_text_room(size := size + pieces[-1].nbytes, 1)
        value = one_row(chained(pieces))
    strings = as_strings(value.items())
    require_text_room(int(strings.sizes.sum() + (between.sizes * value.sizes).sum()), len(value))
    return Texts(strings.joined(np.ascontiguousarray(value.sizes), between))


@vector("fn:string-length", TEXT, gives="xs:integer", focus="string(.)")
def string_length(text: Value) -> Value:
    return Scalars(row_strings(text).lengths())


def _copied(text: Value) -> Strings:
    """The strings for a function that makes none much longer, so that one may have any size."""
    return _sized(text)[0] if len(text) > 1 else row_strings(text)


@vector("fn:normalize-space", TEXT, gives="xs:string", focus="string(.)")
def normalize_space(text: Value) -> Value:
    return Texts(_copied(text).normalized())


@vector("fn:translate", TEXT, "xs:string", "xs:string", gives="xs:string")
def translate(text: Value, old: Value, new: Value) -> Value:
    strings = _copied(text.broadcast(max(len(text), len(old), len(new))))
    return Texts(strings.translated(row_strings(old), row_strings(new)))


@vector("fn:tokenize", TEXT, gives="xs:string*")
def words(text: Value) -> Value:
    strings = _copied(text)
    rows, found = strings.words()
    return flat(np.bincount(rows, minlength=len(strings)), Texts(found))


@vector("fn:lower-case", TEXT, gives="xs:string")
def lower_case(text: Value) -> Value:
    return Texts(_copied(text).lowered())


@vector("fn:upper-case", TEXT, gives="xs:string")
def upper_case(text: Value) -> Value:
    strings = _copied(text).compacted()
    if strings.data.isascii():
        return Texts(Strings(strings.data.upper(), strings.starts, strings.ends))
    values, places = strings.distinct()
    return Texts(Strings.of(map(str.upper, values.tolist()))[places])


def is_language(declared: Value, wanted: Value) -> Value:
    """The test of fn:lang on the nearest xml:lang attribute, if there is one."""
    dash = Texts(Strings.of("-"))
    own, other = (concat(lower_case(value), dash) for value in (declared, wanted))
    return Scalars(row_strings(own).starts_with(row_strings(other)) & declared.exist())
