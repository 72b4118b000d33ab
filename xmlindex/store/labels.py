"""Labels: the kind and name that all nodes of a path share. Only this module decodes them.

A parser puts the namespace declarations written on an element into its label. The index stores
them apart, each as a *binding*: the label of the namespace node that it gives rise to.
"""

from contextlib import suppress
from operator import itemgetter
from typing import NamedTuple

from xmlindex.base.caching import cached_property
from xmlindex.errors import damaged

DOCUMENT, ELEMENT, ATTRIBUTE, TEXT, COMMENT, INSTRUCTION, NAMESPACE = range(7)
KIND_NAMES = (
    "document",
    "element",
    "attribute",
    "text",
    "comment",
    "processing-instruction",
    "namespace",
)

# An attribute's role, from its declared type. `xml:id` is always an ID; IDREFS counts as IDREF.
PLAIN, ID, IDREF = range(3)

XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace"

# The prefix of a path whose nodes have many different ones, none of them empty.
ANY_PREFIX = "*"
# So many prefixes for one name in one segment are taken to be generated.
_MANY_PREFIXES = 4

# A table of all local names costs as much time as this many searches, and far more memory.
_FEW_SEARCHES = 8

_ZERO = ord("0")
_SEPARATOR = b"\xff"  # never occurs in UTF-8
_KINDS = bytes(range(256 - _ZERO, 256)) + bytes(range(256 - _ZERO))  # by a label's first byte


class Label(NamedTuple):
    kind: int
    local: str = ""  # an instruction's target; a namespace node's prefix
    uri: str = ""
    prefix: str = ""
    role: int = PLAIN
    declarations: tuple[tuple[str, str], ...] = ()  # (prefix, URI), in written order

    @property
    def name(self) -> str:
        """The name as written, with its prefix."""
        return f"{self.prefix}:{self.local}" if self.prefix else self.local

    @property
    def tag(self) -> str:
        """The name in lxml's form, `{uri}local`."""
        return f"{{{self.uri}}}{self.local}" if self.uri else self.local

    def encode(self) -> bytes:
        """The stored form: a digit each for kind and role, then the other fields, joined by NUL."""
        declared = (part for declaration in self.declarations for part in declaration)
        fields = (self.local, self.uri, self.prefix, *declared)
        return (f"{self.kind}{self.role}" + "\0".join(fields)).encode()

    @classmethod
    def decode(cls, data: bytes) -> "Label":
        try:
            local, uri, prefix, *declared = data[2:].decode().split("\0")
            pairs = tuple(zip(declared[::2], declared[1::2], strict=True))
        except ValueError:
            raise damaged("a label cannot be read") from None
        return cls(data[0] - _ZERO, local, uri, prefix, data[1] - _ZERO, pairs)


def kinds_of(encoded: list[bytes]) -> bytes:
    """Each encoded label's kind, as one byte."""
    with suppress(IndexError):
        kinds = bytes(map(itemgetter(0), encoded)).translate(_KINDS)
        if max(kinds, default=0) <= NAMESPACE:
            return kinds
    raise damaged("a label cannot be read")


def identity(encoded: bytes) -> bytes:
    """A key that is equal for labels of the same kind, local name and namespace URI."""
    return encoded[:1] + encoded[2 : encoded.index(0, encoded.index(0) + 1)]


def binding(prefix: str, uri: str) -> bytes:
    """A namespace node's name has no URI, so its label keeps the value as a declaration."""
    return Label(NAMESPACE, prefix, declarations=((prefix, uri),)).encode()


def split_declarations(encoded: bytes) -> tuple[bytes, list[bytes]]:
    """An encoded label without its declarations, and their bindings."""
    fields = encoded.split(b"\0")
    pairs = zip(fields[3::2], fields[4::2], strict=False)
    bindings = [b"%d0%b\0\0\0%b\0%b" % (NAMESPACE, name, name, uri) for name, uri in pairs]
    return b"\0".join(fields[:3]), bindings


def join_declarations(bare: bytes, bindings: list[bytes]) -> bytes:
    """The reverse of `split_declarations`."""
    return bare + b"".join([one[one.index(0) + 2 :] for one in bindings])


def spelled_apart(
    encoded: list[bytes],
) -> tuple[list[bytes], list[int], list[int], list[list[int]]] | None:
    """The labels to store for those of a raw segment, or None if they can stay as they are.

    For each given label it also returns three things: its number without declarations, its number
    with ANY_PREFIX too if its name has many prefixes, and the numbers of its bindings.
    """
    joined = join_labels(encoded) + _SEPARATOR
    if joined.count(0) == 2 * len(encoded) == 2 * joined.count(b"\0" + _SEPARATOR):
        return None
    numbers: dict[bytes, int] = {}
    prefixes: dict[bytes, set[int]] = {}
    bare, bindings = [], []
    for label in encoded:
        label, declared = split_declarations(label) if label.count(0) > 2 else (label, [])
        bare.append(numbers.setdefault(label, len(numbers)))
        bindings.append([numbers.setdefault(one, len(numbers)) for one in declared])
        if label[-1]:
            prefixes.setdefault(label[: label.rindex(0) + 1], set()).add(bare[-1])
    varied: dict[int, int] = {}
    for name, spellings in prefixes.items():
        if len(spellings) >= _MANY_PREFIXES:
            number = numbers.setdefault(name + ANY_PREFIX.encode(), len(numbers))
            varied |= dict.fromkeys(spellings, number)
    return list(numbers), bare, [varied.get(number, number) for number in bare], bindings


def join_labels(encoded: list[bytes]) -> bytes:
    """The labels as the manifest stores them. `_paths.split_labels` is the reverse."""
    return _SEPARATOR.join(encoded)


class Labels:
    """An index's labels by number. Each is decoded on demand, as there may be very many."""

    def __init__(self, encoded: list[bytes]) -> None:
        self.encoded = encoded
        self.kinds = kinds_of(encoded)
        self._decoded: dict[int, Label] = {}
        self._searched: dict[bytes, list[int]] = {}

    def __len__(self) -> int:
        return len(self.encoded)

    def __getitem__(self, number: int) -> Label:
        label = self._decoded.get(number)
        if label is None:
            label = self._decoded[number] = Label.decode(self.encoded[number])
        return label

    def named(self, local: str) -> list[int]:
        """The numbers of the labels with this local name."""
        key, found = local.encode(errors="surrogatepass"), self._searched
        if key not in found and len(found) >= _FEW_SEARCHES:
            return self._by_local.get(key, [])
        if key not in found:
            field = key + b"\0"
            numbers = (n for n, label in enumerate(self.encoded) if label.startswith(field, 2))
            found[key] = [] if 0 in key else list(numbers)
        return found[key]

    def with_role(self, role: int) -> list[int]:
        """The numbers of the attribute labels that have this role."""
        start = f"{ATTRIBUTE}{role}".encode()
        return [number for number, label in enumerate(self.encoded) if label.startswith(start)]

    def with_any_prefix(self) -> list[int]:
        """The numbers of the labels whose prefix is ANY_PREFIX."""
        end = b"\0" + ANY_PREFIX.encode()
        found = (number for number, label in enumerate(self.encoded) if label.endswith(end))
        return [number for number in found if self.kinds[number] != NAMESPACE]

    @cached_property
    def _by_local(self) -> dict[bytes, list[int]]:
        numbers: dict[bytes, list[int]] = {}
        for number, label in enumerate(self.encoded):
            numbers.setdefault(label[2 : label.find(0)], []).append(number)
        return numbers
