"""What the trials share: documents, a digest of an index's answers, and child processes."""

import hashlib
import os
import random
import signal
import traceback
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import xmlindex
from xmlindex.builder import write_index
from xmlindex.inputs.pipeline.sizes import Sizes
from xmlindex.inputs.sources.options import Reading

FAILED = "FAILED"
INDEXES = "values,words,substrings"
Tally = Counter[str]

_QUERIES = (
    "count(//item[tag][not(note)])",
    "sum(//item[price > 500]/price)",
    "string(//item[@id = '7']/name)",
    "count(//tag/following-sibling::*[1]/ancestor::*)",
    "string((//name)[last()])",
    "count(//item[contains-words(., 'see t3 OR a*')])",
    "count(//item[price >= 100 and price < 120][contains(name, 'abc') or tag = 't1'])",
)


def failures(tally: Tally) -> list[str]:
    return [outcome for outcome in tally if outcome.startswith(FAILED)]


def document(seed: object, items: int) -> str:
    rng = random.Random(str(seed))
    rows = [
        f'<item id="{number}"><name>{rng.getrandbits(96):x}</name>'
        f"{f'<tag>t{rng.randrange(9)}</tag>' * rng.randrange(3)}"
        f"{'<note>see <b>also</b></note>' * (rng.random() < 0.2)}"
        f"<price>{rng.randrange(1000)}</price></item>"
        for number in range(items)
    ]
    return f"<list>{''.join(rows)}</list>"


def write_files(folder: Path, seed: object, count: int, items: int) -> list[Path]:
    folder.mkdir()
    files = [folder / f"{number}.xml" for number in range(count)]
    for file in files:
        file.write_text(document((seed, file.name), items))
    return files


def build(inputs: Path, index: Path, summaries: str | None = None, force: bool = False) -> None:
    """Builds with small segments, so that some documents share one and others span several."""
    write_index(inputs, index, Reading(), summaries=summaries, force=force, sizes=Sizes(4000))


def digest(path: Path) -> str:
    """A hash of an index's content, its summaries, and its answers to a few queries."""
    with xmlindex.open(path) as index:
        return digest_of(index)


def digest_of(index: "xmlindex.Index") -> str:
    kinds = list(index.info()["summaries"])
    facts: list[object] = [kinds, [sorted(index.summary(kind).sizes.tolist()) for kind in kinds]]
    facts += [list(index.info().get("indexes", ())), index.search("also OR b", limit=9).strings()]
    facts += [index.xpath("//*").strings(), index.xpath("//@*").strings()]
    if index.info()["type"] != "graph":
        facts += [index.documents, [node.xml() for node in index.xpath("/*")]]
        facts += [index.xpath(query) for query in _QUERIES]
    else:
        facts += [index.xpath(query).ids.tolist() for query in ("//a//b", "//b[c]/ancestor::*")]
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def described(error: BaseException) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{error!r:.200} in {place.name}, {Path(place.filename).name}"


class Child:
    """Runs `action` in a fork. Its outcome is the text that it returns, or how it failed."""

    def __init__(self, action: Callable[[], object], patience: float = 120) -> None:
        self._output, writing = os.pipe()
        self.pid = os.fork()
        if self.pid:
            os.close(writing)
            return
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(round(patience))
            try:
                outcome = str(action())
            except BaseException as error:
                outcome = f"{FAILED}: {described(error)}"
            os.write(writing, outcome.encode(errors="replace"))
        finally:
            os._exit(0)

    def outcome(self) -> str:
        with open(self._output, "rb") as output:
            text = output.read().decode()
        status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        return f"{FAILED}: {signal.Signals(-status).name}" if status < 0 else text
