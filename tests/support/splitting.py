"""Long documents of records that are hard to split, and reading them in tiny parts."""

import lzma
import random
import zlib
from types import SimpleNamespace

from support.documents import random_document
from xmlindex import InputError
from xmlindex.inputs.pipeline.running import read_sources
from xmlindex.inputs.pipeline.sizes import Sizes
from xmlindex.inputs.sources.finding import find_sources
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading
from xmlindex.inputs.sources.streams import decompressed

TINY_PARTS = Sizes(segment_nodes=400, chunk_bytes=1 << 16, sample_bytes=1000)
# No helper's part is taken until a file has earned its whole allowance for entities.
PADDING = " " * 600_000
DOCTYPE = """<!DOCTYPE r [<!ENTITY e "text"><!ENTITY m "<rec n='&e;'>in</rec>">
<!ATTLIST rec kind CDATA "plain" key ID #IMPLIED>]>"""
TRAPS = (
    "<rec><![CDATA[{decoys}]]></rec>",
    "<!--{decoys}-->",
    "<?pi {decoys}?>",
    "<rec>{decoys}</rec>",
    "<group xmlns='urn:other' xmlns:p='urn:p2'>{decoys}</group>",
    "<rec a='{quoted}'/>",
    "<rec>{wide}</rec>",
    "{wide}]]",
    "<other>{wide}</other>" * 4,
    "</list><list xmlns:q='urn:q'>",
)


def trapped_document(seed, records=600, *, traps=0.04, line_end="\n"):
    """XML text whose first records are plain. Among the later ones are what looks like records."""
    rng = random.Random(seed)
    parts = []
    for number in range(records):
        if number > 60 and rng.random() < traps:
            count = rng.choice((1, 10, 100))
            parts.append(
                rng.choice(TRAPS).format(
                    decoys="<rec n='1'>x</rec>\n" * count,
                    quoted="&lt;rec> >\n" * count,
                    wide="日本😀é" * count,
                )
            )
        elif number > 60 and rng.random() < 0.1:
            inner = random_document(rng.random(), 3, namespaces=False, mixed=False)
            parts.append(f"<rec>{inner.rpartition('?>')[2]}&m;</rec>")
        else:
            parts.append(f"<rec key=' k{number} '><p:t>é &e; {number}</p:t></rec>")
        parts.append(rng.choice(("", "\n", "\n  ")))
    body = f"<r xmlns:p='urn:p'><list>{''.join(parts)}</list></r><!--end-->\n"
    return f'<?xml version="1.0"?>{PADDING}{DOCTYPE}{body}'.replace("\n", line_end)


def outcome(inputs, sizes=TINY_PARTS, *, jobs=1, scheduler=None, **flags):
    """The packed segments and the notes of a build, or else its error's text."""
    reading, notes = Reading.checked(**flags), Notes()
    sources = find_sources(inputs, reading, notes)
    try:
        found = read_sources(sources, reading, notes, sizes=sizes, jobs=jobs, scheduler=scheduler)
        return list(found), vars(notes)
    except InputError as error:
        return str(error)


class EagerHelpers:
    """Helpers that have finished each errand by the time it is offered. They count those used."""

    grain = 1

    def __init__(self, ahead=4, memory=1 << 29):
        self.ahead, self.memory, self.used = ahead, memory, 0

    def offer(self, work, *arguments):
        result = work(*arguments)

        def use():
            self.used += 1
            return result

        return SimpleNamespace(done=lambda: True, cancel=lambda: False, result=use)


def unpacked(data, chunk_bytes, helpers=None, read_bytes=1 << 30):
    """What decompressing gives, and the error that ends it, if any."""
    chunks = (data[start : start + read_bytes] for start in range(0, len(data), read_bytes))
    found = []
    try:
        found.extend(decompressed(chunks, chunk_bytes, helpers)[0])
    except InputError as error:
        return b"".join(found), error.message
    return b"".join(found), None


def xz_blocks(parts, check=lzma.CHECK_CRC64):
    """One xz stream with a block for each part, put together from a stream for each."""
    blocks, records = b"", b""
    for part in parts:
        stream = lzma.compress(part, check=check, preset=0)
        index_start = -12 - 4 * (int.from_bytes(stream[-8:-4], "little") + 1)
        blocks += stream[12:index_start]
        records += stream[index_start + 2 : -16].rstrip(b"\0")
    index = bytes([0, len(parts)]) + records
    index += bytes(-len(index) % 4)
    footer = (len(index) // 4).to_bytes(4, "little") + stream[6:8]
    sums = [zlib.crc32(part).to_bytes(4, "little") for part in (index, footer)]
    return stream[:12] + blocks + index + sums[0] + sums[1] + footer + b"YZ"
