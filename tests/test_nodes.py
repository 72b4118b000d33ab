"""A NodeSet as a Python sequence."""

from itertools import product

import pytest

from support.building import build


def test_slices_are_those_of_a_list(tmp_path):
    texts = [str(n) for n in range(30)]
    ends = (None, 0, 4, 29, 10**30, -1, -7, -(10**30))
    with build(f"<r><v>{'</v><v>'.join(texts)}</v></r>", tmp_path / "index", 40) as index:
        nodes = index.xpath("//v")
        for chosen in (slice(*given) for given in product(ends, ends, (None, 3, 10**30))):
            assert nodes[chosen].strings() == texts[chosen], chosen
        for wrong in ("v", 1.0, slice(1.5)):
            with pytest.raises(TypeError):
                nodes[wrong]
