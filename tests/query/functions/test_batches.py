"""Functions on a whole batch must agree with themselves on one row, and with Saxon.

The public suite hardly ever calls a function on more than one row.
"""

import random
from xml.sax.saxutils import quoteattr

import pytest

from support.building import build
from support.queries import seeds
from xmlindex.query import groups

CASE_BLIND = "'http://www.w3.org/2005/xpath-functions/collation/html-ascii-case-insensitive'"
EXPRESSIONS = f"""
tokenize(@s, ' ')
tokenize(@s, '\\s+')
tokenize(@s, '(\\W)+')
tokenize(@s, @p)
replace(@s, 'a', '\\$')
replace(@s, '(\\p{{L}})(b)?', '{{$2$1$0}}')
replace(@s, '^(.*) .*$', '$1')
replace(@s, @p, string(@w), 'i')
matches(@s, @p)
matches(@s, '^(\\w+\\s?)*$')
analyze-string(@s, '(a(b)?)|(\\d)')//* ! (local-name(), @nr, string())
string-to-codepoints(@s)
codepoints-to-string(reverse(string-to-codepoints(@s)))
normalize-unicode(@s, 'NFD')
encode-for-uri(@s)
compare(@s, @w), codepoint-equal(@s, @w), compare(@s, @w, {CASE_BLIND})
contains-token(@s, string(@w)), contains-token(b, 'A', {CASE_BLIND})
substring-after('xy' || @s, @w, {CASE_BLIND}), starts-with('ab' || @s, @w, {CASE_BLIND})
count(distinct-values(tokenize(@s), {CASE_BLIND})), max(b/string(), {CASE_BLIND}) ! lower-case(.)
index-of(b, string(@w)), index-of(('a', 'b', 'a', 'é'), string(@w))
index-of((1, 2, 3, 1), xs:integer(@n)), index-of(b/string-length(), 1e0)
insert-before(b, xs:integer(@n), @w), remove(b, xs:integer(@n))
deep-equal(b, reverse(b)), deep-equal(data(@s), data(@w)), deep-equal(b[1], b[2])
deep-equal(number(@x), number(@n)), deep-equal([b/string()], [string(@w)])
format-number(@x, '#,##0.00'), format-number(@x, '0.###'), format-number(@x, '#.0#%;(#)')
format-number(@x, '000'), format-number(xs:integer(@n), '#,#'), format-number(@x, '#.##')
format-number(@x, '0.0e0'), format-number(xs:decimal(@n), '00.0')
format-integer(xs:integer(@n), '01'), format-integer(xs:integer(@n) + 5, 'I')
round(@x, 2), round-half-to-even(@x, 2), round-half-to-even(@x), round(@x, -2)
math:sqrt(@x), math:pow(@n, 2), round(math:atan2(@n, 2), 9)
xs:dateTime(@t), xs:date(@d), xs:date(xs:dateTime(@t)), xs:dateTime(xs:date(@d))
year-from-dateTime(@t), month-from-dateTime(@t), day-from-dateTime(@t), day-from-date(@d)
hours-from-dateTime(@t), minutes-from-dateTime(@t), seconds-from-dateTime(@t)
timezone-from-dateTime(@t), adjust-dateTime-to-timezone(@t, xs:dayTimeDuration('-PT5H'))
@d > xs:date('2000-02-29'), xs:dateTime(@t) le xs:dateTime('1999-12-31T23:00:00.5-02:00')
xs:date(@d) - xs:date('1970-03-01'), xs:dateTime(@t) - xs:dateTime('2000-01-01T00:00:00Z')
xs:date(@d) + xs:dayTimeDuration('-PT36H'), xs:dayTimeDuration('PT0.25S') + xs:dateTime(@t)
let $d := xs:dateTime(@t) - xs:dateTime('2000-01-01T00:00:00Z') return (days-from-duration($d), hours-from-duration($d), minutes-from-duration($d), seconds-from-duration($d), $d > xs:dayTimeDuration('P1D'))
@u castable as xs:date, @u castable as xs:dateTime
format-date(@d, '[FNn] [D1o] [MNn] [Y] [W] [d]'), format-dateTime(@t, '[h]:[m] [Z] [f01]')
min(c/xs:dateTime(.)) - max(c/xs:dateTime(.)), sort(c/xs:dateTime(.)), count(distinct-values(c/xs:dateTime(.)))
for-each(b, upper-case#1), for-each(b, concat(?, @w)), filter(b, function($b) {{ $b = 'a' }})
let $w := @w return for-each(b, function($b) {{ $b, $w }})
for-each-pair(b, tail(b), concat#2), apply(concat#2, [@w, @n])
fold-left(b, @w, concat#2), fold-right(b, (), function($b, $rest) {{ $rest, $b }})
sort(b), sort(b, (), function($b) {{ string-length($b), string($b) }}), sort(b, {CASE_BLIND})
array:for-each(array {{ b }}, string-length#1)?*, array:sort(array {{ b }})?*, array:size(array {{ b }})
array:filter(array {{ b }}, function($b) {{ $b != 'a' }})?*, array:fold-right(array {{ b }}, '', concat#2)
array:for-each-pair(array {{ b }}, [1, 2], concat#2)?*, array:join((array {{ b }}, [@n]))?*
let $m := map:merge(b ! map {{ .: position() }}) return (map:size($m), $m(string(@w)), map:get($m, 'a'))
map:merge(b ! map:entry(string(), position()), map {{ 'duplicates': 'combine' }})?a
sort(map:for-each(map:merge(b ! map {{ .: 1 }}), concat#2)), map {{ 'a': 1, 'b': 2 }}(string(@w))
has-children(), innermost((., b, b/text()))/name(), outermost((b/text(), b, c))/name(), nilled(b[1])
serialize(b), serialize(array {{ data(b) }}, map {{ 'method': 'json' }})
parse-xml(serialize(.))/a/@w, xml-to-json(json-to-xml(serialize([data(@s)], map {{ 'method': 'json' }})))
""".strip().splitlines()  # noqa: E501


def random_rows(seed):
    choose = (rng := random.Random(seed)).choice
    words = ["a", "A", "ab", "b", "é", "7", "b,a", "𝄞", "x/y"][: 4 if seed % 2 else None]

    def date():
        year = choose([1, 1600, 1969, 1970, 1999, 2000, 2024, 9999])
        return f"{year:04}-{choose(['01-02', '02-28', '03-01', '07-31', '12-30'])}"

    def moment():
        second = choose(["00", "59", "07.5", "01.000001"])
        clock = f"{rng.randrange(24):02}:{rng.randrange(60):02}:{second}"
        return f"{date()}T{clock}{choose(['Z', '+00:00', '-05:00', '+14:00', '+05:30'])}"

    def damaged(text):
        place = rng.randrange(len(text) + 1)
        return text[:place] + choose(["", *"0139-:.TZ"]) + text[place + rng.randrange(2) :]

    def row():
        optional = {
            "s": " ".join(choose([*words, ""]) for _ in range(rng.randrange(5))),
            "x": choose([0, 0.5, 2.675, 0.125, 999.9951, 1e20, -0.001, rng.uniform(-1e7, 1e7)]),
            "d": date(),
            "t": moment(),
        }
        given = {name: value for name, value in optional.items() if rng.random() < 0.9}
        given |= {"w": choose(words), "n": rng.randrange(-1, 5), "p": choose(["a", "b+", "[, ]"])}
        given["u"] = damaged(choose([date, moment])()).replace("0000-", "0004-")
        attributes = "".join(f" {name}={quoteattr(str(value))}" for name, value in given.items())
        children = [f"<b>{choose(words)}</b>" for _ in range(rng.randrange(5))]
        children += [f"<c>{moment()}</c>" for _ in range(rng.randrange(3))]
        return f"<a{attributes}>{''.join(children)}</a>"

    return f"<r>{''.join(row() for _ in range(60))}</r>"


def for_rows(rows, expression):
    return f"{rows} ! string-join(({expression}) ! string(), '|')"


@pytest.mark.parametrize("seed", seeds(2))
def test_a_batch_agrees_with_saxon(seed, saxon, tmp_path):
    text = random_rows(seed)
    queries = [
        f"<o>{{ string-join({for_rows('collection()//a', one)}, '&#10;') }}</o>"
        for one in EXPRESSIONS
    ]
    with build(text, tmp_path / "index") as index:
        for query, expected in zip(queries, saxon([text], queries), strict=True):
            assert expected is not None, query
            assert index.xquery(query).serialize().split("\n") == expected.split("\n"), query


@pytest.mark.parametrize("seed", seeds(2))
def test_a_batch_agrees_with_single_rows(seed, tmp_path, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(groups, "PAIRS_AT_ONCE", 37)
        monkeypatch.setattr(groups, "MOST_PAIRS", 50)
    with build(random_rows(seed), tmp_path / "index") as index:
        rows = list(index.xpath("//a"))
        for expression in EXPRESSIONS:
            together = list(index.xquery(for_rows("//a", expression)))
            query = for_rows("$row", expression)
            alone = [index.xquery(query, variables={"row": row})[0] for row in rows[::12]]
            assert together[::12] == alone, expression
