"""A table's columns, and their cells for a batch of rows."""

import re
import warnings
from collections.abc import Container, Iterable, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np

from xmlindex.base.arrays import Array, Ints, Mask, offsets_of
from xmlindex.base.escapes import valid_utf8
from xmlindex.base.strings import Strings
from xmlindex.base.text import shortened
from xmlindex.errors import InputError, QueryError, XMLIndexWarning
from xmlindex.output.tables import _cells
from xmlindex.query.runtime.evaluator import Evaluator
from xmlindex.query.runtime.values import Focus, Nodes, StringLists, to_strings
from xmlindex.query.steps import NodeTest
from xmlindex.store.labels import ATTRIBUTE

TYPES = ("int", "float", "list")
_NIL = NodeTest(ATTRIBUTE, "nil", frozenset(["http://www.w3.org/2001/XMLSchema-instance"]))
# A name cannot hold what would put its `=` inside an expression.
_NAMED = r"""(?s)([^=\[('"]*[^=\[('"<>!])=(.*)"""

Columns = Mapping[str, str] | Iterable[str] | None


class TableColumn(NamedTuple):
    name: str
    type: str | None
    xpath: str


class Cells(NamedTuple):
    """With `sizes`, each row is a list of so many of the values."""

    values: Strings
    nulls: Mask  # by value
    numbers: Array | None = None  # by value, in a column of numbers
    sizes: Ints | None = None

    def row_bytes(self) -> Ints:
        if self.sizes is None:
            return self.values.sizes
        return np.diff(offsets_of(self.values.sizes)[offsets_of(self.sizes)])

    def held_bytes(self) -> int:
        """Text that rows share counts once."""
        return min(len(self.values.data), int(self.values.sizes.sum()))

    def part(self, rows: slice) -> "Cells":
        if self.sizes is not None:
            members = slice(self.sizes[: rows.start].sum(), self.sizes[: rows.stop].sum())
            return Cells(self.values[members], self.nulls[members], sizes=self.sizes[rows])
        numbers = None if self.numbers is None else self.numbers[rows]
        return Cells(self.values[rows], self.nulls[rows], numbers)


def read_columns(given: Columns, prefixes: Container[str]) -> list[TableColumn]:
    """From `{"NAME[:TYPE]": "XPATH"}`, or from strings as the command line takes them."""
    if isinstance(given, Mapping):
        columns = [_column(heading, xpath, prefixes) for heading, xpath in given.items()]
    else:
        columns = []
        for text in [given] if isinstance(given, str) else given or ():
            named = re.fullmatch(_NAMED, text)
            columns.append(
                _column(named[1], named[2], prefixes) if named else _bare(text, prefixes)
            )
    seen = set()
    for column in columns:
        if re.search("[\ud800-\udfff]", column.name):
            raise InputError(f"the column name {column.name!r} is not UTF-8", hint="rename it")
        if column.name in seen:
            raise InputError(f"two columns are named {column.name!r}", hint="rename one")
        seen.add(column.name)
    return columns


def _bare(text: str, prefixes: Container[str]) -> TableColumn:
    """`year:int` is typed, unless it could be the name `int` with a prefix, a `*` or an axis."""
    xpath, _, type = text.rpartition(":")
    before = re.split(r"::|[^\w.:-]", xpath)[-1]
    if xpath[-1:] in "*:" or type not in TYPES or before in prefixes:
        return TableColumn(text.removeprefix("@"), None, text)
    return TableColumn(xpath.removeprefix("@"), type, xpath)


def _column(heading: str, xpath: str, prefixes: Container[str]) -> TableColumn:
    name, colon, type = str(heading).strip().rpartition(":")
    if colon and name and type in TYPES:
        return TableColumn(name.rstrip(), type, xpath)
    prefix = re.split("[/@]", name)[-1]
    if colon and prefix != "xml" and prefix not in prefixes:
        raise InputError(
            f"column {name!r} has the unknown type {type!r}",
            hint="a type is int, float or list; leave it out for text",
        )
    return TableColumn(name + colon + type, None, xpath)


class CellReader:
    """Reads one column for one pass over the rows. With `flat`, lists are joined too."""

    def __init__(
        self, column: TableColumn, evaluator: Evaluator[Any], separator: str, flat: bool
    ) -> None:
        self._column = column
        self._evaluator = evaluator
        self._model = evaluator.model
        self._separator = valid_utf8(Strings.of([separator]))
        self._flat = flat
        self._warned = False
        names = self._model.names
        self._has_nil = any(_NIL.matches(names[number]) for number in names.named("nil"))

    def read(self, focus: Focus) -> Cells:
        """Raises TooManyPairs if the rows must be cut up."""
        rows = focus.nodes
        sizes, values, nulls, nodes = self._matches(focus)
        if self._column.type == "list":
            if not self._flat:
                return Cells(values, nulls, sizes=sizes)
            self._check_separator(values)
            return Cells(values.joined(sizes, self._separator), sizes == 0)
        if nulls.any():
            owners = np.repeat(np.arange(len(rows)), sizes)
            sizes = np.bincount(owners[~nulls], minlength=len(rows))
            values, nodes = values[~nulls], nodes[~nulls]
        if sizes.max() > 1:
            self._several(rows, sizes)
            return Cells(values.joined(sizes, self._separator), sizes == 0)
        filled, numbers = sizes > 0, None
        if self._column.type is not None:
            found = self._numbers(values, nodes)
            numbers = np.zeros(len(rows), found.dtype)
            numbers[filled] = found
        if len(values) < len(rows):
            values = Strings.gathered(len(rows), [(filled, values)])
        return Cells(values, ~filled, numbers)

    def _matches(self, focus: Focus) -> tuple[Ints, Strings, Mask, Ints]:
        """How many each row has; their values; which are null; the node to blame for each."""
        rows, value = focus.nodes, self._evaluator.for_each(focus.nodes, focus.position, focus.size)
        if isinstance(value, Nodes):
            groups = value.grouped(len(rows))
            nodes = groups.pairs()[1]
            values, nulls = self._model.strings(nodes), self._nil(nodes)
            if nulls.any():
                values = Strings(
                    values.data, values.starts, np.where(nulls, values.starts, values.ends)
                )
            return groups.sizes, values, nulls, nodes
        if isinstance(value, StringLists):
            lists = value if len(value) == len(rows) else value.at(np.zeros_like(rows))
            nulls = np.zeros(len(lists.strings), bool)
            return lists.sizes, valid_utf8(lists.strings), nulls, np.repeat(rows, lists.sizes)
        nulls = np.zeros(len(rows), bool)
        if isinstance(value, np.ndarray) and self._column.type in ("int", "float"):
            nulls |= np.isnan(value)  # what XPath makes of a missing number
        values = valid_utf8(to_strings(value)).broadcast(len(rows))
        return np.ones(len(rows), np.int64), values, nulls, rows

    def _nil(self, nodes: Ints) -> Mask:
        nil = np.zeros(len(nodes), bool)
        if self._has_nil:
            owners, flags = self._model.related(nodes, "attribute", _NIL).pairs()
            values = self._model.strings(flags).normalized()
            nil[owners] = values.equals(Strings.of(["true"])) | values.equals(Strings.of(["1"]))
        return nil

    def _numbers(self, values: Strings, nodes: Ints) -> Array:
        read = _cells.integers if self._column.type == "int" else _cells.floats
        numbers, fits = read(values)
        if not fits.all():
            wrong = np.flatnonzero(~fits)[:1]
            text = values[wrong].tolist()[0]
            article = "an" if self._column.type == "int" else "a"
            hint = f"leave out :{self._column.type} to keep the text"
            if not text.strip():
                hint = "to make blank values null, add [normalize-space()] to the column's path"
            self._refuse(
                nodes[wrong], f"{shortened(text, 60)!r} is not {article} {self._column.type}", hint
            )
        return numbers

    def _several(self, rows: Ints, sizes: Ints) -> None:
        name, row = self._column.name, int((sizes > 1).argmax())
        hint = f"write {name}:list for a list, or add [1] for the first"
        if self._column.type is not None:
            self._refuse(rows[row : row + 1], f"{sizes[row]:,} matches do not fit one number", hint)
        separator = self._separator.tolist()[0]
        self._warn(f"has several matches in some rows, joined by {separator!r}; {hint}")

    def _check_separator(self, values: Strings) -> None:
        mark = self._separator
        if (
            not self._warned
            and mark.data
            and mark.data in values.data
            and values.contains(mark).any()
        ):
            self._warn(f"has values that hold its separator {mark.tolist()[0]!r}; see --separator")

    def _warn(self, message: str) -> None:
        if not self._warned:
            self._warned = True
            warnings.warn(f"column {self._column.name!r} {message}", XMLIndexWarning, stacklevel=2)

    def _refuse(self, node: Ints, problem: str, hint: str) -> NoReturn:
        path, document = self._model.locations(node), self._model.document_names(node)
        place = f"{path.tolist()[0]} in {document.tolist()[0]}"
        raise QueryError(f"column {self._column.name!r}: {problem}, at {place}", hint=hint)
