"""Values come back whole from each way of packing them."""

import random

import pytest

from support.building import build

COLUMNS = {
    "one short value": ["ab"] * 50,
    "one but for the last": ["ab"] * 50 + ["ac"],
    "a prefix of the first": ["ab"] * 50 + ["a"],
    "longer than the first": ["a", "ab"] * 50,
    "around the size of a key": ["x" * size for size in (7, 8, 9, 15, 16, 17)] * 9,
    "alike at both ends": [f"{'x' * 200}{number % 3}{'x' * 200}" for number in range(30)],
    "many": [str(number) for number in random.Random(0).choices(range(700), k=9000)],
}


@pytest.mark.parametrize("values", COLUMNS.values(), ids=COLUMNS)
def test_a_column_comes_back(values, tmp_path):
    document = f"<r>{''.join(f'<v>{value}</v>' for value in values)}</r>"
    with build(document, tmp_path / "index") as index:
        assert index.xpath("//v").strings() == values
        assert index.xpath("count(//v[. = $v])", variables={"v": values[-1]}) == (
            values.count(values[-1])
        )
