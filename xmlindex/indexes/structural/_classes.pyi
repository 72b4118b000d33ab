from xmlindex.store.segment._segment import Segment

class Classifier:
    def __init__(self, segment: Segment) -> None: ...

def classify(
    segment: Segment,
) -> tuple[bytes, bytes, bytes, bytes, bytes, bytes, bytes, bytes, bytes]: ...
