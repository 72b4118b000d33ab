from xmlindex.base.arrays import Array

IN_RANGE: int
CHILDREN_FIRST: int
PARENTS_FIRST: int
SORTED_BY_PARENT: int
ALL_TRAITS: int

def narrow(wide: Array, edges: Array, node_count: int, reverse: bool, last_parent: int) -> int: ...
