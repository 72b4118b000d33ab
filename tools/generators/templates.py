"""Records made at the speed of memory: ready-made templates with holes that numpy fills.

A hole has a fixed width, so a batch is one join of templates, and then one array assignment for
each kind of hole.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Cells = NDArray[np.void]


def cells_at_every_byte(buffer: bytes | bytearray, width: int) -> Cells:
    """A view whose item i is `buffer[i : i + width]`."""
    return np.ndarray((len(buffer) - width + 1,), f"V{width}", buffer, strides=(1,))


def decimal(values: NDArray[Any], width: int) -> Cells:
    """Numbers below 2**32 as `width` digits each."""
    digits = np.empty((len(values), width), np.uint8)
    rest = values.astype(np.uint32)
    for place in reversed(range(width)):
        tens = rest // 10
        digits[:, place] = rest - tens * 10 + ord("0")
        rest = tens
    return digits.view(f"V{width}").ravel()


class Choice:
    """A hole for any one of some texts of equal length."""

    def __init__(self, options: Cells) -> None:
        self.options = options
        self.width = options.itemsize

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Choice":
        return cls(np.frombuffer("".join(texts).encode(), f"V{len(texts[0])}"))

    def draw(self, random: Generator, count: int) -> Cells:
        return self.options.take(random.integers(len(self.options), size=count, dtype=np.uint32))


@dataclass(frozen=True)
class Digits:
    """A hole for a number in `range(low, high)`, with zeros ahead if it is short."""

    low: int
    high: int

    @property
    def width(self) -> int:
        return len(str(self.high - 1))

    def draw(self, random: Generator, count: int) -> Cells:
        return decimal(random.integers(self.low, self.high, count, np.uint32), self.width)


Hole = Choice | Digits


@dataclass
class Template:
    """One record, and `facts`: named counts that hold however its holes are filled."""

    text: bytearray = field(default_factory=bytearray)
    holes: list[tuple[Hole, int]] = field(default_factory=list)
    facts: Counter[str] = field(default_factory=Counter)

    def write(self, *parts: str | Hole) -> None:
        for part in parts:
            if isinstance(part, str):
                self.text += part.encode()
            else:
                self.holes.append((part, len(self.text)))
                self.text += b"?" * part.width

    def element(self, name: str, *parts: str | Hole) -> None:
        self.write(f"<{name}>", *parts, f"</{name}>\n")


class Pool:
    """The templates of one kind of record."""

    def __init__(self, templates: Sequence[Template]) -> None:
        self.templates = templates
        self._texts = [bytes(template.text) for template in templates]
        self._lengths = np.array([len(text) for text in self._texts])
        found: defaultdict[Hole, list[tuple[int, int]]] = defaultdict(list)
        for number, template in enumerate(templates):
            for hole, offset in template.holes:
                found[hole].append((number, offset))
        # For each kind of hole: how many each template has, where its run ends, and their offsets.
        self._holes = []
        for hole, pairs in found.items():
            numbers, offsets = np.array(pairs).T
            counts = np.bincount(numbers, minlength=len(templates))
            self._holes.append((hole, counts, counts.cumsum(), offsets.copy()))

    def render(
        self, chosen: NDArray[np.int64], random: Generator, head: bytes, first: int | None
    ) -> bytearray:
        """The chosen templates, filled in, each after `head` and its serial number, if any.

        Serial numbers count from `first`, and must all have as many digits.
        """
        width = 0 if first is None else len(str(first))
        gap = bytearray(head + b"?" * width)
        batch = gap.join([b"", *map(self._texts.__getitem__, chosen.tolist())])
        lengths = self._lengths[chosen]
        starts = (lengths + len(gap)).cumsum() - lengths
        if first is not None:
            serials = decimal(np.arange(first, first + len(chosen)), width)
            cells_at_every_byte(batch, width)[starts - width] = serials
        for hole, counts, run_ends, offsets in self._holes:
            here = counts[chosen]
            ends = here.cumsum()
            if total := int(ends[-1]):
                rows = np.arange(total) + (run_ends[chosen] - ends).repeat(here)
                places = offsets[rows] + starts.repeat(here)
                cells_at_every_byte(batch, hole.width)[places] = hole.draw(random, total)
        return batch

    def facts(self, uses: NDArray[np.int64]) -> Counter[str]:
        """The sum of the facts, when template i is used `uses[i]` times."""
        total: Counter[str] = Counter()
        for template, times in zip(self.templates, uses.tolist(), strict=True):
            for name, count in template.facts.items():
                total[name] += count * times
        return total
