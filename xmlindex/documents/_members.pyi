from xmlindex.base.arrays import Ints
from xmlindex.documents.cursor._cursor import LabelFilter
from xmlindex.documents.forest import Forest

def members(forest: Forest, handles: Ints, wanted: LabelFilter) -> tuple[Ints, Ints]: ...
