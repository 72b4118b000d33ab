from array import array

from xmlindex.store.segment._segment import Segment

def translate_head(head: bytes) -> bytes: ...
def add_spellings(
    segment: Segment, path_labels: array[int], bindings: dict[int, list[int]]
) -> None: ...
