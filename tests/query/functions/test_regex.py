"""Regular expressions in both dialects and on both engines, and stopping them."""

import random
import re
import signal
import time

import pytest

import xmlindex
from support import not_on_windows
from support.building import build, write
from support.commands import start
from support.queries import seeds
from xmlindex.base.strings import Strings
from xmlindex.query.functions.regex import matching, patterns
from xmlindex.query.functions.regex.patterns import Regex, required_literals
from xmlindex.query.syntax.tree import Dialect

SHARED_ATOMS = [*"aabbkK1 .^$é", r"\w", r"\W", r"\s", r"\d", r"\n", "[ab]", "[^a]", "[a-z]", "ab"]
PYTHON_ATOMS = [
    *SHARED_ATOMS,
    r"\b",
    r"\B",
    r"\A",
    r"\Z",
    "(?=a)",
    r"[^\W\d]",
    "(?i:s)",
    r"(?a:\w)",
]
STANDARD_ATOMS = [
    *SHARED_ATOMS,
    r"\p{Lu}",
    r"\P{L}",
    r"\i",
    r"\c",
    "[a-z-[b]]",
    r"\p{IsBasicLatin}",
]


def random_pattern(rng, atoms, depth=2):
    def piece():
        atom = rng.choice(atoms)
        if depth and rng.random() < 0.3:
            atom = f"({rng.choice(['', '?:'])}{random_pattern(rng, atoms, depth - 1)})"
        elif re.fullmatch(r"[$^]|\\[bBAZ]", atom):
            return atom
        return atom + rng.choice(["", "", "", "*", "+", "?", "{2}", "{1,2}", "*?", "+?"])

    branches = range(rng.choice([1, 1, 2]))
    return "|".join("".join(piece() for _ in range(rng.randint(1, 3))) for _ in branches)


def random_texts(rng, count):
    letters = rng.choice(["aab1 ", "aabkKS_1 \n", "aabK\u212aéÉſ٣ \n𝐀"])
    return ["".join(rng.choices(letters, k=rng.randrange(7))) for _ in range(count)]


@pytest.fixture(params=["chosen", "linear"])
def engine(request, monkeypatch):
    """Either the engine that would be chosen, or RE2 wherever it can be used."""
    patterns.regex.cache_clear()
    if request.param == "linear":
        monkeypatch.setattr(patterns, "longest_safe", lambda *_: -1)
        monkeypatch.setattr(matching, "_SAMPLE", 2)
        monkeypatch.setattr(matching, "_BYTES_AT_ONCE", 50)
    yield
    patterns.regex.cache_clear()


@pytest.mark.parametrize("seed", seeds(4))
def test_xpath_keeps_pythons_meaning(seed, engine, tmp_path):
    rng = random.Random(seed)
    texts = random_texts(rng, 80)
    with build(f"<r><t>{'</t><t>'.join(texts)}</t></r>", tmp_path / "index") as index:
        for _ in range(40):
            pattern, flags = random_pattern(rng, PYTHON_ATOMS), rng.choice(["", "", *"ism"])
            python = re.compile(f"(?{flags}){pattern}" if flags else pattern)
            given = {"variables": {"p": pattern, "f": flags}}
            matched = [text for text in texts if python.search(text)]
            assert index.xpath("//t[matches(., $p, $f)]", **given).strings() == matched, given
            for group in required_literals(pattern, flags, Dialect.XPATH):
                assert all(any(one in text for one in group) for text in matched), given
            if not python.search(""):
                template = r"<\g<0>|\1>" if python.groups else r"<\g<0>|>"
                replaced = index.xpath("//t ! replace(., $p, '<$0|$1>', $f)", **given)
                assert replaced == [python.sub(template, text) for text in texts], given


@pytest.mark.parametrize("seed", seeds(3))
def test_xquery_agrees_with_saxon(seed, engine, saxon, tmp_path):
    rng = random.Random(seed)
    document = f"<r><t>{'</t><t>'.join(random_texts(rng, 40))}</t></r>"
    queries = []
    for _ in range(30):
        # Saxon goes wrong on `a?^` and on some repeated groups, which the test against `re` has.
        pattern = random_pattern(rng, [one for one in STANDARD_ATOMS if one not in "^$"], depth=0)
        pattern = rng.choice(["", "", "^"]) + pattern + rng.choice(["", "", "$"])
        how = f"'{pattern}', '{rng.choice(['', '', 's', 'x', 'q'])}'"
        queries.append(f"collection()//t ! matches(., {how})")
        queries.append(f"collection()//t ! string-join(tokenize(., {how}), '|')")
    with build(document, tmp_path / "index") as index:
        for query, expected in zip(queries, saxon([document], queries), strict=True):
            try:
                assert index.xquery(query).serialize() == expected, query
            except xmlindex.QueryError as error:
                assert error.code in ("FORX0002", "FORX0003") and expected is None, query


@pytest.mark.parametrize(
    ("text", "pattern", "in_xpath", "in_xquery"),
    [
        ("a\n", "a$", True, False),
        ("_", r"\w", True, False),
        ("+", r"\w", False, True),
        ("\xa0", r"\s", True, False),
        ("\r", ".", True, False),
        ("É", r"^\p{Lu}$", True, True),
        ("b", "^[a-c-[b]]$", False, False),
        ("a b", r"a\b", True, "FORX0002"),
        ("a", "(", "FORX0002", "FORX0002"),
    ],
)
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_where_the_dialects_differ(text, pattern, in_xpath, in_xquery, tmp_path):
    def outcome(run):
        try:
            result = run("matches($t, $p)", variables={"t": text, "p": pattern})
            return result if isinstance(result, bool) else result[0]
        except xmlindex.QueryError as error:
            return error.code

    with build("<a/>", tmp_path / "index") as index:
        assert (outcome(index.xpath), outcome(index.xquery)) == (in_xpath, in_xquery)


@pytest.mark.parametrize(
    ("pattern", "flags", "literals"),
    [
        (r"^(ab)c\d+xy?", "", [("abc",), ("x",)]),
        ("(one|two) (three)*", "", [("one", "two"), (" ",)]),
        ("one|.", "", []),
        ("ab-12", "i", [("-12",)]),
        (r"a\p{Zs}b", "", [("a",), ("b",)]),
    ],
)
@pytest.mark.parametrize("dialect", [Dialect.XPATH, Dialect.XQUERY])
def test_required_literals(pattern, flags, literals, dialect):
    assert required_literals(pattern, flags, dialect) == literals


@pytest.mark.parametrize(
    ("pattern", "least", "most"),
    [
        (r"\s+|cat|dog", 1e9, float("inf")),
        (r"^\d+-\d+$", 1e9, float("inf")),
        (r"\w+@\w+", 100, 2000),
        (".*a.*b.*c", 10, 30),
        (r"^(\w+\s?)*$", -1, -1),
        ("(a|a)*b|(a*)*c", -1, -1),
        ("(a?){40}a{40}", -1, -1),
        ("a?" * 40 + "a" * 40, -1, -1),
    ],
)
def test_the_length_up_to_which_backtracking_is_safe(pattern, least, most):
    program = Regex(pattern, "", Dialect.XPATH).program_for(Strings.of(["a"]))
    assert least <= program.longest_safe <= most


@pytest.mark.parametrize("ending", ["!", "é!", "!\n"])
def test_nested_repetitions_take_linear_time(ending, tmp_path):
    with build(f"<r><t>{'word ' * 40}{ending}</t><t>a b</t></r>", tmp_path / "index") as index:
        query = r"//t[matches(., '^(\w+\s?)*$')]/string()"
        assert index.xpath(query) == list(index.xquery(query)) == ["a b"]
        assert list(index.xquery(r"//t/replace(., '^(\w+\s?)+$', 'x')"))[1] == "x"


ENDLESS = r"matches($t, '^(\w+\s?)*\1$')"


@not_on_windows("signals between processes")
@pytest.mark.parametrize(
    ("query", "number"),
    [
        (f"count(for $t in //t where {ENDLESS} return 1)", signal.SIGINT),
        (f"count(//t[{ENDLESS.replace('$t', '.')}])", signal.SIGTERM),
        # So deep a recursion goes on in other threads.
        ("local:deep(500, //t[last()])", signal.SIGINT),
    ],
    ids=["loop", "predicate", "recursion"],
)
def test_a_pattern_that_must_backtrack_can_be_stopped(query, number, tmp_path):
    rows = "".join(f"<t>a {n}</t>" for n in range(3000)) + f"<t>{'word ' * 40}!</t>"
    index = write(f"<r>{rows}</r>", tmp_path / "index", 500)
    deep = f"if ($n) then local:deep($n - 1, $t) else {ENDLESS}"
    text = f"declare function local:deep($n, $t) {{ {deep} }}; if (trace(1)) then {query} else 0"
    with start("xquery", index, text, cwd=tmp_path) as process:
        try:
            assert process.stderr.readline().strip() == b"1"
            time.sleep(0.7)
            assert process.poll() is None
            process.send_signal(number)
            assert process.wait(10) in (-number, 128 + number)
        finally:
            process.kill()
