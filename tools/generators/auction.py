"""Seeded auction documents shaped like XMark's, of any size, with known XPathMark answers.

A factor is about 111 MiB and 2.1 million elements and attributes.

It is fast because records are not composed one by one. Each kind has a pool of up to 4,096
templates, and every record is one of them, drawn at random. The template fixes its structure and
the values that XPathMark compares: bids, ages, cities, low incomes. Those recur in a large
document, more than in XMark's. Each record gets its own id, and fresh references, dates, names and
text; the text is strung from phrases of up to nine words, cut from a corpus of a million.

The answers are sums of what each template is known to hold, so no XPath engine takes part.
"""

import argparse
import signal
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from generators.auction_records import Records
from generators.templates import Pool

POOL_SIZE = 4096
BATCH_RECORDS = 2048
# Serial numbers are 32 bits wide.
LARGEST_FACTOR = 100_000
REGIONS = {
    "africa": 550,
    "asia": 2000,
    "australia": 2200,
    "europe": 6000,
    "namerica": 10_000,
    "samerica": 1000,
}
# Each container, with the kind of its records and their number at factor 1.
CONTAINERS = {
    **{region: ("item", count) for region, count in REGIONS.items()},
    "categories": ("category", 1000),
    "catgraph": ("edge", 1000),
    "people": ("person", 25_500),
    "open_auctions": ("open_auction", 12_000),
    "closed_auctions": ("closed_auction", 9750),
}
KINDS_WITH_ID = ("item", "category", "person", "open_auction")
PROLOG = "".join(
    [
        '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE site [\n',
        *(f"<!ATTLIST {kind} id ID #REQUIRED>\n" for kind in KINDS_WITH_ID),
        "]>\n",
    ]
)
SUMMED_QUERIES = (
    *("A1", "A2", "A3", "A4", "A5", "A6", "A7", "A8", "B2", "B3", "B4", "B7", "B8"),
    *("C1", "C2", "D1", "D2", "D3", "D4", "D5", "E3", "E6", "E7", "E8"),
)


@dataclass(frozen=True)
class Container:
    """An element that holds `count` records, whose serial numbers start at `first`."""

    name: str
    kind: str
    first: int
    count: int


class Auction:
    """The document of one factor and seed."""

    def __init__(self, factor: float, seed: int = 0) -> None:
        if not 0 < factor <= LARGEST_FACTOR or seed < 0:
            raise ValueError(
                f"the factor must be above 0 and at most {LARGEST_FACTOR}, and the seed 0 or more"
            )
        self._seed = seed
        self._containers = []
        self.totals: Counter[str] = Counter()
        for name, (kind, count_at_one) in CONTAINERS.items():
            count = max(1, round(count_at_one * factor))
            self._containers.append(Container(name, kind, self.totals[kind], count))
            self.totals[kind] += count
        records = Records(seed, self.totals)
        self._pools = {
            kind: Pool([getattr(records, kind)(number) for number in range(min(total, POOL_SIZE))])
            for kind, total in self.totals.items()
        }

    def chunks(self) -> Iterator[bytes | bytearray]:
        """The document, a few megabytes at a time."""
        random = np.random.default_rng([self._seed, 1])
        yield f"{PROLOG}<site>\n<regions>\n".encode()
        for container in self._containers:
            kind, pool = container.kind, self._pools[container.kind]
            yield f"<{container.name}>\n".encode()
            for first, chosen in self._batches(container):
                if kind in KINDS_WITH_ID:
                    yield pool.render(chosen, random, f'<{kind} id="{kind}'.encode(), first)
                else:
                    yield pool.render(chosen, random, b"", None)
            yield f"</{container.name}>\n".encode()
            if container.name == list(REGIONS)[-1]:
                yield b"</regions>\n"
        yield b"</site>\n"

    def write(self, output: BinaryIO) -> int:
        """Write the document, and return its size."""
        return sum(map(output.write, self.chunks()))

    def answers(self) -> dict[str, int]:
        """For each XPathMark query, the number of nodes that it selects (D2: its value)."""
        inside = {container.name: self._facts(container) for container in self._containers}
        facts = sum(inside.values(), Counter[str]())
        sizes = {container.name: container.count for container in self._containers}
        prices = [fact.split()[1] for fact in facts if fact.startswith("current ")]
        items = self.totals["item"]
        return {
            **{query: facts[query] for query in SUMMED_QUERIES},
            "B1": sizes["namerica"] + sizes["samerica"],
            "B5": items - 1,
            "B6": items - 1,
            "B9": sizes["open_auctions"],  # Its predicate is a tautology,
            "B10": 0,  # and this one's a contradiction.
            "C3": sum(facts[f"income {price}"] for price in prices),
            "C5": 1,
            "E2": inside["europe"]["described by keyword"],
            "E5": max(items - 200, 0),
        }

    def _facts(self, container: Container) -> Counter[str]:
        pool = self._pools[container.kind]
        uses = np.zeros(len(pool.templates), np.int64)
        for _, chosen in self._batches(container):
            uses += np.bincount(chosen, minlength=len(uses))
        return pool.facts(uses)

    def _batches(self, container: Container) -> Iterator[tuple[int, NDArray[np.int64]]]:
        """Each batch's first serial number and its templates; the same at every call."""
        random = np.random.default_rng([self._seed, 2, self._containers.index(container)])
        templates = len(self._pools[container.kind].templates)
        first, end = container.first, container.first + container.count
        while first < end:
            one_digit_more = 10 ** len(str(first))
            stop = min(first + BATCH_RECORDS, one_digit_more, end)
            yield first, random.integers(templates, size=stop - first)
            first = stop


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="tools/generate-auction",
        description=__doc__,
        epilog="example: tools/generate-auction --factor 10 | xmlindex build - -o auction.xidx",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--factor", type=float, default=1, help="the size (default: 1)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--answers", action="store_true", help="print the XPathMark answers, not the document"
    )
    parser.add_argument("--report", action="store_true", help="end with the size on standard error")
    options = parser.parse_args()
    with suppress(AttributeError):
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        auction = Auction(options.factor, options.seed)
    except ValueError as error:
        parser.error(str(error))
    if options.answers:
        for query, answer in sorted(auction.answers().items()):
            print(query, answer, sep="\t")
        return
    # With the default 64 KiB, writer and reader spend much of their time waking each other.
    with suppress(ImportError, AttributeError, OSError):
        import fcntl

        fcntl.fcntl(sys.stdout, fcntl.F_SETPIPE_SZ, 1 << 20)
    size = auction.write(sys.stdout.buffer)
    if options.report:
        print(f"{size} bytes", file=sys.stderr)
