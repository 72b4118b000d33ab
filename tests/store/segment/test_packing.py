"""Values and trees come back whole from each way of packing them."""

import random
import uuid

import pytest

import xmlindex
from support.building import build

rng = random.Random(0)
COLUMNS = {
    "one short value": ["ab"] * 50,
    "one but for the last": ["ab"] * 50 + ["ac"],
    "a prefix of the first": ["ab"] * 50 + ["a"],
    "longer than the first": ["a", "ab"] * 50,
    "around the size of a key": ["x" * size for size in (7, 8, 9, 15, 16, 17)] * 9,
    "alike at both ends": [f"{'x' * 200}{number % 3}{'x' * 200}" for number in range(30)],
    "many": [str(number) for number in random.Random(0).choices(range(700), k=9000)],
    "a new entry last": [f"v{n % 300}" for n in range(900)] + ["w", "x"],
    "ascending": [str(99_990 + n) for n in range(100)],
    "padded": [f"{n * 37:03}" for n in range(100)],
    "padded but for one": [f"{n:03}" for n in range(100)] + ["7"],
    "signed prices": [f"{rng.randrange(-9999, 9999) / 100:.2f}" for _ in range(99)] + ["-0.00"],
    "with a prefix": [f"log2.xml#{n}" for n in range(1, 200)],
    "a minus before a prefix": [f"{'-' * (n % 2)}k{n}" for n in range(100)],
    "timestamps": [f"{1999 + n}-0{n % 9 + 1}-01T23:{n % 60:02}:00Z" for n in range(100)],
    "of 18 digits": [str(10**18 - 1 - n * 10**15) for n in range(100)],
    "of 19 digits": [str(10**19 - 1 - n) for n in range(100)],
    "a long padding": [f"{n:018}" for n in range(100)],
    "numbers but for one": [*map(str, range(100)), "1e3", "-", "12a"],
    "checksums": [f"{rng.getrandbits(160):040x}" for _ in range(50)],
    "an odd number of digits": [f"0x{rng.getrandbits(36):09X}h" for _ in range(50)],
    "UUIDs": [f"urn:uuid:{uuid.UUID(int=rng.getrandbits(128), version=4)}" for _ in range(50)],
    "digests but for a letter": [f"{rng.getrandbits(32):08x}" for _ in range(50)] + ["0000000A"],
    "digests on average": [f"{rng.getrandbits(32):08x}" for _ in range(50)] + ["a" * 7, "a" * 9],
    "the longest digests": [f"{rng.getrandbits(1020):0255x}" for _ in range(40)],
    "of very uneven sizes": ["x" * 300_000 * (n == 17) + f"{n}." * (n % 7 + 1) for n in range(99)],
}


def assert_comes_back(values, folder):
    document = "<r>" + "".join(f'<v a="{value}">{value}</v>' for value in values) + "</r>"
    with build(document, folder) as index:
        assert index.xpath("//@a").strings() == index.xpath("//v").strings() == values
        for value in values[0], values[-1], values[0] + "0":
            assert index.xpath("count(//v[. = $v])", variables={"v": value}) == values.count(value)
    xmlindex.verify(folder)


@pytest.mark.parametrize("values", COLUMNS.values(), ids=COLUMNS)
def test_a_column_comes_back(values, tmp_path):
    assert_comes_back(values, tmp_path / "index")


@pytest.mark.parametrize("seed", range(40))
def test_values_that_nearly_fit_a_template_come_back(seed, tmp_path):
    rng = random.Random(seed)
    pattern = "".join(rng.choices("###-0.k", k=rng.choice([1, 3, 6, 20])))

    def value():
        text = "".join(str(rng.randrange(10)) if one == "#" else one for one in pattern)
        place = rng.randrange(len(text) + 1)
        return text[:place] + rng.choice("01-k") * (rng.random() < noise) + text[place:]

    noise = rng.choice([0, 0, 0.02, 0.5])
    assert_comes_back([value() for _ in range(40)], tmp_path / "index")


@pytest.mark.parametrize("stray", ["/", ":", "@", "`", "g", "G", "F", "q", "!", "é"])
def test_digests_with_one_stray_character_come_back(stray, tmp_path):
    values = [f"{rng.getrandbits(64):016x}" for _ in range(40)]
    assert_comes_back([*values, f"0a1{stray}".ljust(17 - len(stray.encode()), "b")], tmp_path / "x")


def stored_bytes(document, folder):
    with build(document, folder) as index:
        assert index.xpath("/*")[0].xml() == document
        return sum(entry.stored for entry in index._snapshot.manifest.segments)


def test_a_column_that_mostly_repeats_another_takes_little_room(tmp_path):
    def document(second):
        rows = [f'<e a="{key}"{second(n, key)}/>' for n, key in enumerate(keys)]
        return f"<r>{''.join(rows)}</r>"

    def copy(n, key):
        """Absent for a long stretch, and now and then another value."""
        return "" if 1000 < n < 1600 else f' b="{key[::-1] if n % 50 == 0 else key}"'

    keys = [f"{rng.getrandbits(200):x}" for _ in range(6000)]
    alone = stored_bytes(document(lambda *_: ""), tmp_path / "alone")
    assert stored_bytes(document(copy), tmp_path / "both") < 1.1 * alone


@pytest.mark.parametrize("seed", range(6))
def test_families_of_every_size_and_distance_come_back(seed, tmp_path):
    rng = random.Random(seed)
    sizes = rng.choice([(0, 1), (1, 2, 300), (0,) * 400 + (1, 700), (0, 0, 3), (1,)])
    counts = [rng.choice(sizes) for _ in range(3000 if 700 in sizes else 60)] + [20]
    fillers = [rng.choice([0, 0, 0, 1, 2 if 700 in sizes else 400]) for _ in counts]
    rows = [f"<p>{'<x/>' * x}{'<c/>t' * c}<z/></p>" for c, x in zip(counts, fillers, strict=True)]
    stored_bytes(f"<r>{''.join(rows)}</r>", tmp_path / "index")
    with xmlindex.open(tmp_path / "index") as index:
        assert index.xpath("//p/count(c)") == counts
