"""Finding two identifiers that were probably meant to be one, for a warning."""

import unicodedata
from collections.abc import Callable

import numpy as np

from xmlindex.base.arrays import joined_slices
from xmlindex.base.strings import Strings
from xmlindex.graphs.building.names import NameTable

# Looking candidates up reads every identifier, so it is done once, for this much of their text.
_MOST_BYTES = 1 << 20


def differently_normalised(ids: NameTable) -> str | None:
    """An identifier in NFC that is also there in another Unicode normalisation."""

    def composed(part: Strings) -> Strings:
        if part.data.isascii():
            return part[:0]
        if unicodedata.is_normalized(
            "NFC", joined_slices(part.data, part.starts, part.ends).decode()
        ):
            return part[:0]
        others = Strings.of(unicodedata.normalize("NFC", id) for id in part.tolist())
        return others[~others.equals(part)]

    return _first_twin(ids, composed)


def written_as_float(ids: NameTable) -> str | None:
    """A whole number that is an identifier both as it is and with `.0` after it."""

    def whole(part: Strings) -> Strings:
        floats = part[part.ends_with(Strings.of([".0"]))]
        others = Strings(floats.data, floats.starts, floats.ends - 2)
        return others[~np.isnan(others.numbers())]

    return _first_twin(ids, whole)


def _first_twin(ids: NameTable, other_forms: Callable[[Strings], Strings]) -> str | None:
    candidates: list[str] = []
    size = 0
    for part in ids.names():
        others = other_forms(part)
        candidates += others.tolist()
        size += int(others.sizes.sum()) + 8 * len(others)
        if size > _MOST_BYTES:
            break
    twins = np.flatnonzero(ids.knows(Strings.of(candidates))) if candidates else ()
    return next((candidates[twin] for twin in twins), None)
