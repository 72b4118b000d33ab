"""Ranges of the keys of an index: what `values/` and `words/` ask `postings/` for."""

from typing import NamedTuple

PAST_ALL_KEYS = b"\xff"


class KeyRange(NamedTuple):
    """The records with sort keys from `low` up to `high`, as `postings/_pages.pyx` defines them."""

    low: bytes
    high: bytes

    @classmethod
    def of(cls, key: bytes) -> "KeyRange":
        return cls(key + b"\0", key + b"\1")

    @classmethod
    def starting(cls, text: bytes) -> "KeyRange":
        """The keys that go on from `text` with nothing, or with UTF-8."""
        return cls(text, text + PAST_ALL_KEYS)
