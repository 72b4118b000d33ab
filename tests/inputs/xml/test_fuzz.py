"""The first seeds of tools/fuzz, without the sanitisers."""

import pytest

from fuzzing.checks import CHECKS
from support import needs_recent_libxml2

SEEDS = dict.fromkeys(
    ("salvage", "skipping", "archives", "xinclude", "segment", "manifest"), 60
) | {"splitting": 10, "pieces": 30}


@pytest.mark.parametrize("name", CHECKS)
@needs_recent_libxml2
def test_mutated_inputs(name):
    for seed in range(SEEDS.get(name, 500)):
        CHECKS[name](seed)
