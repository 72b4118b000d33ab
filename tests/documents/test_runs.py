"""Run-length sets, against Python's sets."""

import operator
import random

import numpy as np
import pytest

from xmlindex.documents.segment import _runs


def random_set(draw, runs, span):
    bounds = sorted(draw.sample(range(span), 2 * runs))
    return {slot for pair in zip(bounds[::2], bounds[1::2], strict=True) for slot in range(*pair)}


def encoded(slots):
    return _runs.of(np.array(sorted(slots), np.int64))


@pytest.mark.parametrize(
    ("kernel", "oracle"),
    [
        (_runs.union, operator.or_),
        (_runs.intersection, operator.and_),
        (_runs.difference, operator.sub),
    ],
)
def test_set_operations_of_like_and_lopsided_sizes(kernel, oracle):
    draw = random.Random(1)
    for long in [0, 1, 3, 20, 70] * 60 + [1500] * 4:
        span = 3 * long + 10
        left = random_set(draw, long, span)
        right = random_set(draw, draw.choice([0, 1, 2, 4, long]), span)
        for one, other in (left, right), (right, left):
            assert kernel(encoded(one), encoded(other)) == encoded(oracle(one, other))
