"""A summary labels a node by its kind, URI and local name: less than a storage label holds."""

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.store.paths import Paths


def identity(encoded: bytes) -> bytes:
    """What of an encoded storage label a summary sees."""
    return encoded[:1] + encoded[2 : encoded.index(0, encoded.index(0) + 1)]


def path_labels(paths: Paths) -> Ints:
    """For each path, the first storage label that a summary cannot tell from the path's own."""
    firsts: dict[bytes, int] = {}
    numbers = [
        firsts.setdefault(identity(label), number)
        for number, label in enumerate(paths.names.encoded)
    ]
    return np.array(numbers, np.int64)[paths.labels]
