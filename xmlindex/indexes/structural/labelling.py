"""The labels that summaries use: a node's kind, namespace URI and local name.

A stored label also has a prefix and a role, which summaries ignore.
"""

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.store.labels import Labels, identity
from xmlindex.store.paths import Paths


def summary_labels(names: Labels) -> Ints:
    """For each stored label, the number of the first one with the same identity."""
    firsts: dict[bytes, int] = {}
    numbers = [firsts.setdefault(identity(label), n) for n, label in enumerate(names.encoded)]
    return np.array(numbers, np.int64)


def path_labels(paths: Paths) -> Ints:
    return summary_labels(paths.names)[paths.labels]
