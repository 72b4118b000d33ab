"""Forge pages: change what a page decodes to, as if its checksum had been changed to match.

Answers may then be wrong, but compiled code must not trust what it reads: no crash, and no hang.
"""

import random
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

import xmlindex
from trials.damage import indexes
from trials.frame import Child, Tally, described, digest
from xmlindex.store import frames
from xmlindex.store.frames import Bytes

_QUERIES = (
    "//*[contains-words(., 'a* -t1 OR \"see also\"')]",
    "//item[lower-case(tag) = 't3' or price > 900 and price < 990 or matches(name, 'abc+')]",
    "//item[price < 20 or tag = 't3'][2]/following::name[1]",
    "//note/b/preceding-sibling::node()",
    "//*[contains(., 'ab')][last()]/..",
    "//item[@id = ../item/price]/preceding::tag[3]",
    "//item[1]/namespace::*",
    "//text()[string-length() = 2]/ancestor::*[@id][1]",
    "//S[NP]//VP[. = 'w3' or @f]/following-sibling::*",
    "//e/*[name() != 'n1:v']/namespace::*",
)


def mutated(data: bytes, rng: random.Random) -> bytes:
    """`data` with a few bits flipped, or a few bytes or 32-bit fields set to boundary values."""
    changed = bytearray(data)
    for _ in range(rng.choice([1, 1, 1, 2, 8])):
        place = rng.randrange(len(data))
        start = place - place % 4
        word = int.from_bytes(changed[start : start + 4], "little")
        other = int.from_bytes(data[rng.randrange(0, len(data), 4) :][:4], "little")
        choices = [0, 1, word + 1, word - 1, -1, 1 << 31, other]
        if (kind := rng.random()) < 0.4:
            changed[place] ^= 1 << rng.randrange(8)
        elif kind < 0.7:
            changed[place] = rng.choice([0, 1, 127, 255, data[place] + 1, data[place] - 1]) % 256
        else:
            changed[start : start + 4] = (rng.choice(choices) % (1 << 32)).to_bytes(4, "little")
    return bytes(changed[: len(data)])


def _uses(index: Path) -> list[Callable[[], object]]:
    def ask(query: str) -> object:
        with xmlindex.open(index) as opened:
            return [(node.path, node.xml()) for node in opened.xpath(query)[:20]]

    def outline() -> object:
        with xmlindex.open(index) as opened:
            return str(opened.outline())

    def remove() -> object:
        with xmlindex.open(index) as opened:
            return xmlindex.remove(index, opened.documents[1::2], quiet=True)

    asking = [partial(ask, query) for query in _QUERIES]
    reading = [partial(xmlindex.verify, index), partial(digest, index), outline, *asking]
    return [*reading, remove, partial(xmlindex.compact, index)]


def _decode_with(change: Callable[[bytes, bytes], bytes]) -> None:
    original = frames.decompress

    def decompress(frame: Bytes, size: int) -> bytes:
        return change(bytes(frame), original(frame, size))

    frames.decompress = decompress


def _frames_of(index: Path) -> str:
    """The checksums of the index's non-empty frames, which serve to pick one for forging."""
    found = set()

    def note(frame: bytes, data: bytes) -> bytes:
        if data:
            found.add(frame[-4:].hex())
        return data

    _decode_with(note)
    xmlindex.verify(index)
    return " ".join(sorted(found))


def _forged(index: Path, checksum: str, seed: int) -> str:
    _decode_with(
        lambda frame, data: (
            mutated(data, random.Random(seed)) if frame[-4:].hex() == checksum else data
        )
    )
    outcomes = []
    for use in _uses(index):
        try:
            use()
            outcomes.append("no error")
        except xmlindex.XMLIndexError:
            outcomes.append("error")
        except Exception as error:
            return f"no error of ours: {described(error)}"
    return outcomes[0]


def run(folder: Path, seed: int, rounds: int, items: int = 150) -> Tally:
    rng, tally, copy = random.Random(seed), Tally(), folder / "copy"
    for index, share in indexes(folder, seed, items, rounds):
        digest(index)  # imports all that the children need
        checksums = Child(partial(_frames_of, index)).outcome().split()
        for _ in range(share):
            shutil.rmtree(copy, ignore_errors=True)
            shutil.copytree(index, copy)
            checksum, number = rng.choice(checksums), rng.getrandbits(32)
            tally[Child(partial(_forged, copy, checksum, number), 30).outcome()] += 1
    return tally
