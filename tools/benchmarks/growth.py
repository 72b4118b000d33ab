"""Time and memory at ten times the input: auction, xpathmark, siblings, milestones."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import xmlindex
from benchmarks.frame import (
    Bench,
    Table,
    agree,
    at_most,
    best_of,
    best_processes,
    megabytes,
    seconds,
)
from benchmarks.frame.indexes import build_process, built, opening, uncached
from benchmarks.frame.peers import Lxml, Pugixml
from benchmarks.frame.xpathmark import counting_queries
from generators.auction import CONTAINERS, Auction

SCALES = (1, 10)
COLUMNS = ("what", "at 1x", "at 10x", "growth")
# Proportion is 10 and quadratic is 100; the slack is for data that outgrows the CPU's caches.
PROPORTION = 15
NEARLY_FLAT = 3
SAME_MEMORY = 1.25
XMARK_COPIES = 3
SIBLINGS = 300_000
VERSE = "John.3.16"


def write_repeated(source: Path, containers: Sequence[str], copies: int, target: Path) -> Path:
    """Write `source` with the content of each of these elements repeated."""
    pattern = rf"(<({'|'.join(containers)})(?: [^>]*)?>)(.*?)(?=</\2>)".encode()
    text = source.read_bytes()
    target.write_bytes(re.sub(pattern, lambda m: m[1] + m[3] * copies, text, flags=re.S))
    return target


def index_of(bench: Bench, source: Path) -> Path:
    path = bench.scratch(f"{source.stem}.xidx")
    xmlindex.build(source, path).close()
    return path


def add_query(
    bench: Bench,
    table: Table,
    label: str,
    query: str,
    cases: Sequence[tuple[Path, float]],
    target: float = PROPORTION,
) -> None:
    """Add the growth of one query, given the index and the right answer at each scale."""
    contenders = {str(index): partial(uncached, index, query) for index, _ in cases}
    small, large = results = best_of(bench.repeat, contenders).values()
    for result, (index, expected) in zip(results, cases, strict=True):
        agree(f"{query} in {index.name}", {"xmlindex": result.answer, "expected": expected})
    add_times(table, label, small.seconds, large.seconds, target)


def add_times(table: Table, label: str, small: float, large: float, target: float) -> None:
    table.add(label, seconds(small), seconds(large), at_most(large / small, target))


def auction(bench: Bench) -> Table:
    table = Table("Auction documents of factor 1 and 10", COLUMNS)
    builds = {}
    for factor in SCALES:
        source = bench.scratch(f"auction-{factor}.xml")
        with source.open("wb") as file:
            Auction(factor).write(file)
        builds[source.stem] = partial(build_process, bench, source, source.stem)
    small, large = best_processes(bench.repeat, builds).values()
    add_times(table, "build process", small.seconds, large.seconds, 11)
    growth = at_most(large.peak / small.peak, SAME_MEMORY)
    table.add("its peak memory", megabytes(small.peak), megabytes(large.peak), growth)

    indexes = [built(bench, name) for name in builds]
    opened = best_of(bench.repeat, {str(index): partial(opening, index) for index in indexes})
    first, second = (result.seconds for result in opened.values())
    add_times(table, "opening the index", first, second, NEARLY_FLAT)
    for lookup in ("/site/people/person[@id='person12345']/name", "//item[@id='item20000']"):
        cases = [(index, 1) for index in indexes]
        add_query(bench, table, f"`{lookup}`", f"count({lookup})", cases, NEARLY_FLAT)
    return table


def xpathmark(bench: Bench) -> Table:
    table = Table(
        "XPathMark",
        COLUMNS,
        f"The records of XMarkAuction.xml, repeated {XMARK_COPIES} and {10 * XMARK_COPIES} times.",
    )
    bench.need_peer("pugixml")
    original = bench.shared("suites/xpath/docs/qt3/XMarkAuction.xml")

    def document(copies: int) -> Path:
        return write_repeated(original, [*CONTAINERS], copies, bench.scratch(f"xmark-{copies}.xml"))

    indexes = {n: index_of(bench, document(n)) for n in (XMARK_COPIES * each for each in SCALES)}
    # pugixml is quadratic on some of these, but every answer is linear in the number of copies.
    trees = [Pugixml(str(document(copies))) for copies in (1, 2)]
    for name, query in counting_queries(bench).items():
        one, two = (tree.number(query) for tree in trees)
        cases = [(index, one + (two - one) * (copies - 1)) for copies, index in indexes.items()]
        add_query(bench, table, name, query, cases)
    return table


def siblings(bench: Bench) -> Table:
    table = Table(f"{SIBLINGS:,} siblings, and ten times as many", COLUMNS)
    cases = []
    for scale in SCALES:
        source = bench.scratch(f"siblings-{scale}.xml")
        source.write_text(f"<r>{'<a/>' * SIBLINGS * scale}</r>")
        cases.append((index_of(bench, source), 1))
    query = "/r/*/following-sibling::*[last()]"
    add_query(bench, table, f"`{query}`", f"count({query})", cases)
    return table


def texts_in_verse(source: Path) -> int:
    """The text nodes between the verse's opening milestone and the next, by a plain walk."""
    from lxml import etree

    count, inside = 0, False
    events = ("start", "end", "comment", "pi")
    for event, node in etree.iterwalk(Lxml(str(source)).tree.getroot(), events=events):
        if event == "end" and etree.QName(node).localname == "verse":
            inside = node.get("sID") == VERSE
        count += inside and bool(node.text if event == "start" else node.tail)
    return count


def milestones(bench: Bench) -> Table:
    table = Table("Milestones in kjv, and in ten copies of its text", COLUMNS)
    original = bench.data("kjv")
    texts = texts_in_verse(original)
    cases = []
    for scale in SCALES:
        source = write_repeated(original, ["osisText"], scale, bench.scratch(f"kjv-{scale}.xml"))
        cases.append((index_of(bench, source), texts * scale))
    query = f"//text()[preceding::verse[1]/@sID = '{VERSE}']"
    add_query(bench, table, f"`{query}`", f"count({query})", cases)
    return table


CASES: dict[str, Callable[[Bench], Table]] = {
    case.__name__: case for case in (auction, xpathmark, siblings, milestones)
}


def run(bench: Bench) -> Iterator[Table]:
    for name in bench.chosen(CASES):
        yield CASES[name](bench)
