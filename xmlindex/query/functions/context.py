"""What a function may need to know besides its arguments: the static and the dynamic context."""

from typing import Any, NamedTuple, Protocol

from xmlindex.query.catalog import IndexCatalog
from xmlindex.query.items.names import CODEPOINT_COLLATION, QName
from xmlindex.query.source import Source
from xmlindex.query.syntax.tree import Dialect
from xmlindex.query.values.content import Copying


class StaticContext(NamedTuple):
    """The settings at one place in a query."""

    dialect: Dialect
    namespaces: dict[str, str]  # by prefix; "" is the default for elements and types
    base_uri: str = ""
    collation: str = CODEPOINT_COLLATION
    copying: Copying = Copying()
    # What the direct constructors around this place declare.
    written_namespaces: tuple[tuple[str, str], ...] = ()
    # The DecimalFormat of each `declare decimal-format`; None names the default format.
    decimal_formats: dict[QName | None, Any] = {}  # noqa: RUF012


class DynamicContext(Protocol):
    """One run of a query."""

    catalog: IndexCatalog[Any]
    source: Source[Any]  # of the index's nodes
    allowed_folders: list[str]  # the only ones whose files a query may read
    # What must stay the same for the whole run, such as the time or a parsed file.
    memo: dict[Any, Any]


class Caller(NamedTuple):
    static: StaticContext
    run: DynamicContext
    rows: int  # in the batch
