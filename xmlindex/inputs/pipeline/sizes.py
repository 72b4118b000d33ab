"""The sizes into which a build divides its work."""

from typing import NamedTuple

from xmlindex.base.budget import DEFAULT_MEMORY, memory_bytes
from xmlindex.inputs.sources.streams import CHUNK_SIZE
from xmlindex.store.segment._builder import SEGMENT_NODES


class Sizes(NamedTuple):
    """The sizes of segments, batches and reads. Tests make them tiny, to put cuts everywhere."""

    segment_nodes: int = SEGMENT_NODES
    # Changing one file rewrites its batch's segment. Queries pay a little for each segment.
    batch_bytes: int = 2 << 20
    chunk_bytes: int = CHUNK_SIZE
    # The build's budget, which limits what an archive may ask for.
    memory: int = memory_bytes(DEFAULT_MEMORY)
    # What is scanned of a document before it is split. No part is planned to be smaller.
    sample_bytes: int = 1 << 20
