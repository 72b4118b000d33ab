"""Long documents of records that are hard to split, and reading them in tiny parts."""

import random

from support.documents import random_document
from xmlindex import InputError
from xmlindex.inputs.pipeline.running import read_sources
from xmlindex.inputs.pipeline.sizes import Sizes
from xmlindex.inputs.sources.finding import find_sources
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading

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
