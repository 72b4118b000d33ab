"""Pivots: pairs of a key and a value in the data, turned into a column for each key."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from xmlindex.base.arrays import Ints, Mask, distinct
from xmlindex.base.strings import Dictionary, Strings
from xmlindex.errors import QueryError, warn
from xmlindex.output.tables import _types
from xmlindex.output.tables.cells import Cells
from xmlindex.query.source import Source
from xmlindex.query.steps import ANY_NODE, NodeTest
from xmlindex.store.labels import ATTRIBUTE, ELEMENT

MOST_KEYS = 2000
_XSI = "http://www.w3.org/2001/XMLSchema-instance"
NIL = NodeTest(ATTRIBUTE, "nil", frozenset([_XSI]))
# In a property list these may be empty, and are not flags as `<true/>` is.
_CONTAINERS = ("string", "data", "array", "dict", "value")


def are_nil(source: Source[Any], nodes: Ints) -> Mask:
    """Which of the nodes have `xsi:nil="true"`."""
    nil, names = np.zeros(len(nodes), bool), source.names
    if len(nodes) and any(NIL.matches(names[number]) for number in names.named("nil")):
        sizes, flags = source.listed(nodes, NIL)
        values = source.strings(flags).normalized()
        nil[sizes > 0] = values.equals(Strings.of(["true"])) | values.equals(Strings.of(["1"]))
    return nil


def text_cells(source: Source[Any], nodes: Ints) -> Cells:
    """The string value of each node, or null if it is nil."""
    values, nulls = source.strings(nodes), are_nil(source, nodes)
    if nulls.any():
        values = Strings(values.data, values.starts, np.where(nulls, values.starts, values.ends))
    return Cells(values, nulls)


class KeyValuePairs(NamedTuple):
    """For each of some key nodes."""

    keys: Strings
    values: Cells
    holders: Ints  # the element that has the value, or -1


class Pivot:
    """The keys that one path names. `survey` must see them all before `cells` is used."""

    def __init__(self, path: str, source: Source[Any]) -> None:
        self.path = path
        self._source = source
        self._keys = Dictionary()
        self._repeating: set[int] = set()  # the keys that some row has twice
        self._with_content = set(_CONTAINERS)  # the names of values that are not always empty
        self._owner = "key"  # the name of the element that a key belongs to
        self._left_out: set[str] = set()
        self._nested: set[str] = set()  # the names of values that have several child elements

    def __getstate__(self) -> dict[str, Any]:
        """A copy, for other rows of the same survey. Call `attach` on it before its use."""
        return vars(self) | {"_source": None, "_keys": Strings(*self._keys.contents()).tolist()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _keys=Dictionary())
        self._keys.add(Strings.of(state["_keys"]))

    def attach(self, source: Source[Any]) -> None:
        self._source = source

    def survey(self, rows: Ints, nodes: Ints) -> Ints:
        """Note the keys `nodes`, of these `rows`. Returns the elements that hold their values."""
        pairs = self._pairs(nodes, is_survey=True)
        numbers = self._keys.add(pairs.keys)
        if len(self._keys) > MOST_KEYS:
            raise QueryError(
                f"--pivot {self.path} would make over {MOST_KEYS:,} columns",
                hint="choose the keys with a predicate, as in tag[@k = ('name', 'highway')]/@k",
            )
        both = np.sort(rows * MOST_KEYS + numbers)
        self._repeating.update(distinct(both[1:][both[1:] == both[:-1]] % MOST_KEYS)[0].tolist())
        return pairs.holders

    def names(self, taken: Iterable[str]) -> list[tuple[str, bool]]:
        """A name for each key that is not among those `taken`, and whether the key repeats."""
        found, used = [], {"", *taken}
        keys = Strings(*self._keys.contents()).tolist()
        for number, name in enumerate(keys):
            while name in used or (name != keys[number] and name in keys):
                name = f"{self._owner}/{name}"
            used.add(name)
            found.append((name, number in self._repeating))
        return found

    def warn_of_losses(self) -> None:
        if not len(self._keys):
            warn(f"--pivot {self.path} finds no key in these rows")
        if self._left_out:
            warn(f"--pivot {self.path} leaves out {', '.join(sorted(self._left_out)[:5])}")
        if self._nested:
            names = ", ".join(sorted(self._nested)[:5])
            warn(
                f"--pivot {self.path} keeps only the text of {names}, and not the elements in it; "
                "to keep those apart, select them as rows"
            )

    def cells(self, count: int, rows: Ints, nodes: Ints) -> tuple[list[Cells], Ints]:
        """For each key, a list of values in each of `count` rows; and the values' elements."""
        pairs = self._pairs(nodes, is_survey=False)
        numbers = self._keys.numbers(pairs.keys)
        order = numbers.astype(np.int16).argsort(kind="stable")
        bounds = numbers[order].searchsorted(np.arange(len(self._keys) + 1))
        values, found = pairs.values, []
        for number in range(len(self._keys)):
            own = order[bounds[number] : bounds[number + 1]]
            sizes = np.bincount(rows[own], minlength=count)
            found.append(Cells(values.values[own], values.nulls[own], sizes=sizes))
        return found, pairs.holders

    def _pairs(self, nodes: Ints, is_survey: bool) -> KeyValuePairs:
        source = self._source
        labels = source.labels(nodes)
        kinds = set(np.frombuffer(source.names.kinds, np.uint8)[distinct(labels)[0]].tolist())
        if len(kinds) > 1 or not kinds <= {ELEMENT, ATTRIBUTE}:
            raise QueryError(
                f"--pivot {self.path} must select attributes, or else elements",
                hint="name the keys, as in tag/@k, or key for a property list",
            )
        keys = source.strings(nodes)
        if not len(nodes):
            return KeyValuePairs(keys, Cells(keys, np.zeros(0, bool)), nodes)
        find = self._beside_keys if ATTRIBUTE in kinds else self._after_keys
        return KeyValuePairs(keys, *find(nodes, labels, is_survey))

    def _beside_keys(self, keys: Ints, _: Ints, is_survey: bool) -> tuple[Cells, Ints]:
        """The owner's only other attribute, or else its text."""
        source = self._source
        owners = source.related(keys, "parent", ANY_NODE).first()
        sizes, attributes = source.listed(owners, NodeTest(ATTRIBUTE))
        rows = np.repeat(np.arange(len(keys)), sizes)
        others = attributes != keys[rows]
        rows, attributes = rows[others], attributes[others]
        numbers, places = distinct(source.labels(attributes))
        others = np.array([source.names[n].uri != _XSI for n in numbers.tolist()], bool)[places]
        rows, attributes = rows[others], attributes[others]
        is_only = np.bincount(rows, minlength=len(keys))[rows] == 1
        if is_survey:
            self._owner = source.names[int(source.labels(owners[:1])[0])].name
            unused = distinct(source.labels(attributes[~is_only]))[0].tolist()
            self._left_out |= {f"{self._owner}/@{source.names[number].name}" for number in unused}
            if not _types.blanks(source.strings(owners[rows[is_only]])).all():
                self._left_out.add(f"the text of {self._owner}")
            return Cells.structs(0, ()), owners
        values = owners.copy()
        values[rows[is_only]] = attributes[is_only]
        return Cells(source.strings(values), are_nil(source, owners)), owners

    def _after_keys(self, keys: Ints, labels: Ints, is_survey: bool) -> tuple[Cells, Ints]:
        """The next sibling element, unless that is another key."""
        source = self._source
        if source.tree is None and not source.serial:
            raise QueryError(f"in a graph, --pivot {self.path} must select attributes")
        holders = source.related(keys, "following-sibling", NodeTest(ELEMENT)).first()
        filled = holders >= 0
        filled[filled] = source.labels(holders[filled]) != labels[filled]
        holders[~filled] = -1
        cells = text_cells(source, holders[filled])
        numbers, places = distinct(source.labels(holders[filled]))
        names = [source.names[number].name for number in numbers.tolist()]
        if is_survey:
            self._owner = source.names[int(labels[0])].name
            self._with_content |= {names[at] for at in distinct(places[cells.values.sizes > 0])[0]}
            parents = source.related(holders[filled], "child", NodeTest(ELEMENT)).sizes > 1
            self._nested |= {names[at] for at in distinct(places[parents])[0]}
        flags = Strings.of("" if name in self._with_content else name for name in names)[places]
        is_empty = (cells.values.sizes == 0) & ~cells.nulls
        values = Strings.gathered(
            len(places), [(slice(None), cells.values), (is_empty, flags[is_empty])]
        )
        return Cells(values, cells.nulls).spread(filled), holders
