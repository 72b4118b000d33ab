"""Random look-ups in the documents of `words.random_document`, checked against lxml."""

import re

from lxml import etree

import xmlindex
from support import words as oracle

PATHS = ["//t", "//p", "//@k", "//r", "//text()", "//i", "/d", "//*"]


def number(text):
    return float(text) if re.fullmatch(r" ?-?[\d.]+(e\d)? ?", text) else float("nan")


def string(node):
    return str(node if isinstance(node, str) else node.xpath("string()"))


def text_cases(random, values):
    """Predicates on `.`, each with its variables and the same test in Python."""
    value, other = random.choice(values), random.choice(values)
    start = random.randint(0, len(value))
    part, low, high = value[start : start + random.randint(1, 9)], *sorted([value, other])
    alternatives, typed = oracle.random_query(random, values)
    yield "contains-words(., $a)", {"a": typed}, lambda v: oracle.matches(alternatives, v)
    yield random.choice(
        [
            (". = $a", {"a": value}, lambda v: v == value),
            (". = ($a, $b, 'x')", {"a": value, "b": other}, lambda v: v in (value, other, "x")),
            ("starts-with(., $a)", {"a": value[:start]}, lambda v: v.startswith(value[:start])),
            ("lower-case(.) = $a", {"a": value.lower()}, lambda v: v.lower() == value.lower()),
            (". ge $a and . lt $b", {"a": low, "b": high}, lambda v: low <= v < high),
            (". le $a", {"a": low}, lambda v: v <= low),
        ]
    )
    pattern = f"({re.escape(part)}|abab)+.?"
    yield random.choice(
        [
            ("contains(., $a)", {"a": part}, lambda v: part in v),
            ("ends-with(., $a)", {"a": value[start:]}, lambda v: v.endswith(value[start:])),
            (
                "contains(lower-case(.), $a)",
                {"a": part.lower()},
                lambda v: part.lower() in v.lower(),
            ),
            ("matches(., $a)", {"a": pattern}, lambda v: re.search(pattern, v)),
        ]
    )


def check_lookups(path, texts, random, rounds=1):
    trees = [etree.fromstring(text) for text in texts]

    def select(xpath):
        return [node for tree in trees for node in tree.xpath(xpath)]

    with xmlindex.open(path) as index:
        for xpath in PATHS * rounds:
            values = list(map(string, select(xpath)))
            for predicate, variables, test in text_cases(random, values or [""]):
                found = index.xpath(f"{xpath}[{predicate}]", variables=variables).strings()
                assert found == list(filter(test, values)), (xpath, predicate, variables)
                limit = random.randint(1, 3)
                first = index.xpath(f"{xpath}[{predicate}]", variables=variables, limit=limit)
                assert first.strings() == found[:limit], (xpath, predicate, variables)
        for field in ["n", "y", "@v"] * rounds:
            low, high = sorted(random.choices([-3.5, 0, 7, 10, 12, 13, 20, 250], k=2))
            records = [
                (r.get("k"), [number(string(n)) for n in r.xpath(field)]) for r in select("r")
            ]
            for predicate, test in (
                (f"{field} = {low}", lambda own: low in own),  # noqa: B023
                (f"{high} < {field}", lambda own: any(n > high for n in own)),  # noqa: B023
                (
                    f"{field} >= {high} and {field} <= {low + 5}",
                    lambda own: any(n >= high for n in own) and any(n <= low + 5 for n in own),  # noqa: B023
                ),
            ):
                found = index.xpath(f"//r[{predicate}]/@k").strings()
                assert found == [key for key, own in records if test(own)], predicate
        keys = [string(random.choice(select("//t") or [""])) for _ in range(3)]
        join = "for $k in $keys return count(//r[t = $k])"
        counts = [sum(key in map(string, r.xpath("t")) for r in select("r")) for key in keys]
        assert list(index.xquery(join, variables={"keys": keys})) == counts
