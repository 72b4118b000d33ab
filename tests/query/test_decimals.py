"""Columns of decimals against Python's `decimal`, on both sides of what fits in 64 bits."""

import operator
import random
from decimal import Decimal, localcontext

import pytest

import xmlindex
from support.building import build


def random_decimal(rng, digits):
    whole, fraction = (str(rng.randrange(10 ** rng.randint(1, digits))) for _ in range(2))
    spelt = rng.choice([whole, f"{whole}.", f".{fraction}", f"{whole}.{fraction}0", "0.00"])
    return rng.choice(["", "", "-", "+", " "]) + spelt


def canonical(number):
    return f"{number.normalize() + 0:f}"


@pytest.mark.parametrize("digits", [2, 4, 8, 12, 20])
def test_arithmetic_comparisons_and_aggregates(digits, tmp_path):
    rng = random.Random(digits)
    texts = [(random_decimal(rng, digits), random_decimal(rng, digits)) for _ in range(60)]
    pairs = [(Decimal(a), Decimal(b)) for a, b in texts]
    records = "".join(f'<n a="{a}" b="{b}"/>' for a, b in texts)
    loop = "for $n in //n let $a := xs:decimal($n/@a), $b := xs:decimal($n/@b)"
    with build(f"<r>{records}</r>", tmp_path / "index", 100) as index, localcontext(prec=200):
        for sign, function in {"+": operator.add, "-": operator.sub, "*": operator.mul}.items():
            found = index.xquery(f"{loop} return string(($a {sign} $b) {sign} 1.5 {sign} 2)")
            expected = (function(function(function(*pair), Decimal("1.5")), 2) for pair in pairs)
            assert list(found) == list(map(canonical, expected))
        assert list(index.xquery(f"{loop} return $a lt $b")) == [a < b for a, b in pairs]
        assert list(index.xquery(f"{loop} return xs:double($a)")) == [float(a) for a, _ in pairs]
        firsts = sorted(a for a, _ in pairs)
        assert list(index.xquery(f"{loop} order by $a return $a")) == firsts
        assert list(index.xquery(f"sum({loop} return $a), max({loop} return $a)")) == [
            sum(firsts),
            firsts[-1],
        ]


@pytest.mark.parametrize("text", [".", "", "-", "1.2.3", "1e3", "1 2", "-."])
def test_what_is_no_decimal_is_refused(text, tmp_path):
    with build(f'<r><n a="1.5"/><n a="{text}"/></r>', tmp_path / "index") as index:
        with pytest.raises(xmlindex.QueryError) as raised:
            list(index.xquery("//n/xs:decimal(@a)"))
        assert raised.value.code == "FORG0001"
