import pytest

from xmlindex import InputError
from xmlindex.indexes.structural.kinds import meaning, parse_kinds


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("fb,forward,a2", ["fb", "forward", "a2"]),
        (["FB", " a02 ", "fb,1"], ["fb", "a2", "1"]),
        (1, ["1"]),
        ([], []),
        (None, []),
    ],
)
def test_kinds_get_their_own_spelling(given, expected):
    assert parse_kinds(given) == expected


@pytest.mark.parametrize("given", ["f&b", "a", "a-1", "a²", "2", "", "fb,", "a" + "9" * 5000])
def test_an_unknown_kind_lists_the_known_ones(given):
    with pytest.raises(InputError, match="the kinds are 1, forward, fb, and a0"):
        parse_kinds(given)


def test_meanings():
    assert [meaning(kind) for kind in ("1", "forward", "fb", "a12")] == [
        ("backward", None),
        ("forward", None),
        ("both", None),
        ("backward", 12),
    ]
