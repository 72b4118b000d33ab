from xmlindex.partition.arrays import Ids, Integers

def open_nodes(
    labels: Integers, starts: Ids, children: Ids, descending: bool, blocks: Ids
) -> Ids | None: ...
