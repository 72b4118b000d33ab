from collections.abc import Sequence

from xmlindex.partition.arrays import Ids

def refine(blocks: Ids, block_count: int, incoming: Sequence[tuple[Ids, Ids]]) -> None: ...
