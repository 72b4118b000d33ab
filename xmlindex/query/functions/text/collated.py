"""Comparing and searching strings under a collation."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from xmlindex.base.strings import Strings
from xmlindex.query.functions import aggregates, sequences
from xmlindex.query.functions.library import for_each_row, vector
from xmlindex.query.functions.text import strings
from xmlindex.query.functions.text.collations import CODE_POINTS, Collation, Span, by_collation
from xmlindex.query.items import atomic
from xmlindex.query.values.arithmetic import pairwise, untyped_as_doubles
from xmlindex.query.values.columns import Scalars
from xmlindex.query.values.conversions import as_strings, by_distinct, row_strings
from xmlindex.query.values.keys import combined, equality_codes, first_appearances
from xmlindex.query.values.rows import Items, Value, flat

TEXT, VALUES = "xs:string?", "xs:anyAtomicType*"

Run = Callable[..., Value]


def _collated(name: str, *parameters: str, gives: str, **options: Any) -> Callable[[Run], Run]:
    """Declare a function that takes a Collation first. A query gives its URI last."""
    declare = vector(name, *parameters, "xs:string", gives=gives, context=True, **options)
    return lambda function: declare(by_collation(len(parameters))(function))


def _keys(collation: Collation, texts: Strings) -> Strings:
    if collation is CODE_POINTS:
        return texts
    values, places = texts.distinct()
    return Strings.of(map(collation.key, values.tolist()))[places]


@_collated("fn:compare", TEXT, TEXT, gives="xs:integer?", optional=1)
def compare(collation: Collation, left: Value, right: Value) -> Value:
    def signs(*sides: Items) -> Items:
        first, second = (_keys(collation, as_strings(side)) for side in sides)
        return Scalars(np.sign(first.compare(second)))

    return pairwise(left, right, signs)


@vector("fn:codepoint-equal", TEXT, TEXT, gives="xs:boolean?")
def codepoint_equal(left: Value, right: Value) -> Value:
    return pairwise(left, right, lambda a, b: Scalars(as_strings(a).equals(as_strings(b))))


@_collated("fn:collation-key", "xs:string", gives="xs:base64Binary", optional=1)
def collation_key(collation: Collation, text: Value) -> Value:
    def key(one: str) -> Any:
        data = collation.key(one).encode(errors="surrogatepass")
        return atomic.typed(data, atomic.TYPES["base64Binary"])

    return by_distinct(text.items(), key)


@_collated("fn:contains-token", "xs:string*", "xs:string", gives="xs:boolean", optional=1)
def contains_token(collation: Collation, texts: Value, token: Value) -> Value:
    texts = texts.broadcast(max(len(texts), len(token)))
    result = np.zeros(len(texts), bool)
    wanted = _keys(collation, row_strings(token).normalized())
    for rows, items in texts.chunks():
        places, words = as_strings(items).words()
        if len(words):
            own = wanted if len(wanted) == 1 else wanted[rows[places]]
            result[rows[places[_keys(collation, words).equals(own)]]] = True
    return Scalars(result)


def _search(
    plain: Run,
    where: str,
    result: Callable[[str, Span | None], Any],
    collation: Collation,
    *values: Value,
) -> Value:
    def one(text: str | None, part: str | None) -> Any:
        return result(text or "", collation.find(text or "", part or "", where))

    return (plain if collation is CODE_POINTS else for_each_row(one, [True, True], True))(*values)


def _is_found(_: str, span: Span | None) -> bool:
    return span is not None


def _before(text: str, span: Span | None) -> str:
    return text[: span[0]] if span else ""


def _after(text: str, span: Span | None) -> str:
    return text[span[1] :] if span else ""


for _name, _gives, _run in (
    ("contains", "boolean", partial(_search, strings.contains, "anywhere", _is_found)),
    ("starts-with", "boolean", partial(_search, strings.starts_with, "start", _is_found)),
    ("ends-with", "boolean", partial(_search, strings.ends_with, "end", _is_found)),
    ("substring-before", "string", partial(_search, strings.substring_before, "anywhere", _before)),
    ("substring-after", "string", partial(_search, strings.substring_after, "anywhere", _after)),
):
    _collated(f"fn:{_name}", TEXT, TEXT, gives=f"xs:{_gives}")(_run)


@_collated("fn:distinct-values", VALUES, gives=VALUES, passes_items=True)
def distinct_values(collation: Collation, value: Value) -> Value:
    value = sequences.distinct_values(value)
    if collation is CODE_POINTS or not len(items := value.items()):
        return value
    owners, codes = value.owners(), equality_codes(by_distinct(items, collation.collated))
    rows = first_appearances(combined([owners, codes]))[0]
    return flat(np.bincount(owners[rows], minlength=len(value)), items[rows])


def _extreme(greatest: bool, collation: Collation, value: Value) -> Value:
    def one(items: list[Any]) -> Any:
        return aggregates.extreme(items, greatest, collation.key) if items else None

    return for_each_row(one, [False], True)(value.mapped(untyped_as_doubles))


_collated("fn:min", VALUES, gives="xs:anyAtomicType?")(partial(_extreme, False))
_collated("fn:max", VALUES, gives="xs:anyAtomicType?")(partial(_extreme, True))
