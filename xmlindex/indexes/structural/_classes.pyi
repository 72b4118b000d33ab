from xmlindex.store.segment._segment import Segment

def classify(
    segment: Segment,
) -> tuple[bytes, bytes, bytes, bytes, bytes, bytes, bytes, bytes, bytes]: ...
