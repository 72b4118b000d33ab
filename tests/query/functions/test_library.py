"""The table of functions, and what no public suite asks of them."""

import subprocess
import sys
from importlib import import_module

import pytest

import xmlindex
from support.building import build, write
from xmlindex.query.functions import library
from xmlindex.query.functions.modules import MODULES, built_in_names

UCA = "http://www.w3.org/2013/collation/UCA"


def test_the_table_lists_just_what_the_modules_declare():
    for module in MODULES:
        import_module(f"xmlindex.query.functions.{module}")
    assert {name.removeprefix("fn:") for name in library._functions} == built_in_names()


def loaded_by(index, *queries):
    """The modules that a new process has after the queries."""
    script = "import sys, xmlindex\nindex = xmlindex.open(sys.argv[1])\n"
    script += "for query in sys.argv[2:]: list(index.xquery(query))\nprint(*sys.modules)"
    ran = subprocess.run([sys.executable, "-P", "-c", script, index, *queries], capture_output=True)
    assert ran.returncode == 0, ran.stderr
    return set(ran.stdout.decode().split())


def test_a_query_imports_only_the_functions_that_it_uses(tmp_path):
    index = write("<a>b</a>", tmp_path / "index")
    plain = loaded_by(index, "count(/a[contains(., 'b')])")
    more = loaded_by(index, "count(/a[contains(., 'b')])", "math:sqrt(4)", "matches(/a, 'b+')")
    added = {name.split(".")[3] for name in more - plain if ".query.functions." in name}
    assert added == {"mathematics", "regex"} and "re2" not in more


def test_a_misspelt_function_gets_a_hint(ask):
    with pytest.raises(xmlindex.QueryError, match="did you mean map:merge"):
        ask("map:merg(())")


@pytest.mark.parametrize(
    ("query", "code", "words"),
    [
        ("transform(map {})", "FOXT0004", "not supported"),
        ("load-xquery-module('urn:a')", "FOQM0006", "import module"),
        ("json-to-xml('1', map { 'validate': true() })", "FOJS0004", "schemas"),
        (f"compare('a', 'b', '{UCA}?fallback=no')", "FOCH0002", "approximated"),
        ("error(QName('urn:a', 'p:late'), 'too late')", "Q{urn:a}late", "too late"),
        ("parse-json(string-join((1 to 999999) ! '['))", "XPDY0130", "nests too deeply"),
        ("format-date(current-date(), '[Y,9999999999]')", "XPDY0130", "MiB"),
    ],
)
def test_errors(ask, query, code, words):
    with pytest.raises(xmlindex.QueryError, match=words) as caught:
        ask(query)
    assert caught.value.code == code


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("count(parse-json(/a/@absent)) + count(compare(/a/@absent, 'b'))", 0),
        ("count(math:sqrt(/a/@absent)), math:sqrt(/a/b)", [0, 3]),
        ("sort(/a/b ! number(), (), abs#1)", [4, 9]),
        ("format-number(/a/b, '00', ()), replace(/a/b, '9', 'x')", ["09", "x"]),
    ],
)
def test_xpath_takes_the_first_node_and_keeps_an_empty_argument(query, expected, tmp_path):
    with build("<a><b>9</b><b>4</b></a>", tmp_path / "index") as index:
        assert index.xpath(query) == expected


def test_environment_variables_are_hidden(ask, monkeypatch):
    monkeypatch.setenv("COLOUR", "red")
    assert ask("environment-variable('COLOUR'), available-environment-variables()") == []


def test_trace_prints_users_text_harmlessly(ask, capsys):
    assert ask("trace($text, 'seen')", variables={"text": "a\x1b[2J"}) == ["a\x1b[2J"]
    assert capsys.readouterr().err == 'seen "a\\x1b[2J"\n'


@pytest.mark.parametrize(
    ("parameters", "ordered"),
    [
        ("", "_a -a $a 10 9 a A á ab æ b cote coté côte côté ø p ß st Z α я"),
        ("numeric=yes", "a2 a9 a10 a010b"),
        ("caseFirst=upper", "A a B b"),
        ("backwards=yes", "cote côte coté côté"),
        ("alternate=shifted", "ab a-c ad"),
    ],
)
def test_the_order_of_the_unicode_collation(ask, parameters, ordered):
    words = ordered.split()
    query = f"sort($words, '{UCA}?{parameters}')"
    assert ask(query, variables={"words": words[::-1]}) == words


def test_each_call_of_a_constructing_function_gives_new_nodes(ask):
    calls = "for-each(1, function($x) { <a/> })", "parse-xml('<a/>')", "analyze-string('a', 'a')"
    for call in calls:
        assert ask(f"count((for $n in 1 to 40 return {call}) | ())") == [40], call


def test_a_changed_map_leaves_the_earlier_ones_as_they_were(ask):
    query = """let $maps := fold-left(1 to 60, map:merge((1 to 50) ! map { .: . }),
        function($maps, $n) { $maps, map:put(map:remove($maps[last()], $n), $n * 2, -$n) })
        return ($maps, $maps ! map:size(.))"""
    expected = [{n: n for n in range(1, 51)}]
    for n in range(1, 61):
        expected.append({k: v for k, v in expected[-1].items() if k != n} | {2 * n: -n})
    assert ask(query) == expected + [len(one) for one in expected]
