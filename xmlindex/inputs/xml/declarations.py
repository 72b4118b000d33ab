"""The two kinds of DTD declaration that the scanner uses: attribute lists and entities."""

from typing import NamedTuple

from xmlindex.store.labels import ID, IDREF, PLAIN

_ROLES = {"ID": ID, "IDREF": IDREF, "IDREFS": IDREF}


class DeclaredAttribute(NamedTuple):
    role: int
    tokenized: bool  # whether its type is other than CDATA, so that white space in it collapses
    default: str | None

    @classmethod
    def of_type(cls, kind: str, default: str | None) -> "DeclaredAttribute":
        return cls(_ROLES.get(kind, PLAIN), kind != "CDATA", default)


# By element name, and then by attribute name.
AttributeLists = dict[str, dict[str, DeclaredAttribute]]


class Replacement(NamedTuple):
    """An entity's replacement text. The scanner points into it, so its Dtd keeps it alive."""

    padded: bytes  # with zeros after it, for the scanner's wide loads
    size: int
    external: bool
