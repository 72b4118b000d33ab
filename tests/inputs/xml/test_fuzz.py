"""The first seeds of tools/fuzz, without the sanitisers."""

import pytest

from fuzzing.checks import CHECKS


@pytest.mark.parametrize("name", CHECKS)
def test_mutated_inputs(name):
    for seed in range(500):
        CHECKS[name](seed)
