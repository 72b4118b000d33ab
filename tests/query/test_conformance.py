"""A fixed sample of the W3C's QT3 suite, and the runner's judgement. See docs/conformance.md."""

import zlib
from xml.etree import ElementTree

import pytest

from conformance.catalog import Case, cases, set_files
from conformance.running import Runner
from support import shared

ONE_IN = 16


@pytest.fixture
def runner(tmp_path):
    yield (runner := Runner(tmp_path, tmp_path))
    runner.close()


@pytest.mark.parametrize("group", ["fn", "op", "prod", "others"])
def test_a_sample_of_the_suite(group, runner):
    runner.suite = suite = shared("suites/xquery").resolve()
    failures, count = {}, 0
    for name, path in set_files(suite).items():
        if group == (path.parent.name if path.parent.name in ("fn", "op", "prod") else "others"):
            for case in cases(suite, name, path):
                is_sampled = zlib.crc32(case.name.encode()) % ONE_IN == 0
                if is_sampled and not case.lacks:
                    count += 1
                    failures[case.name] = runner.failure(case)
    assert {name: why for name, why in failures.items() if why} == {}
    assert count > 100


@pytest.mark.parametrize(
    ("query", "right", "wrong"),
    [
        ("1 div 0", "<error code='FOAR0001'/>", "<error code='FOAR0002'/>"),
        ("1 div 0", "<error code='*'/>", "<not><assert-true/></not>"),
        ("error(QName('urn:a', 'E'))", "<error code='Q{urn:a}E'/>", "<error code='E'/>"),
        ("1", "<assert-eq>1.0</assert-eq>", "<error code='*'/>"),
        ("1", "<assert>$result</assert>", "<assert-true/>"),
        ("1, 1", "<assert-deep-eq>1, 1</assert-deep-eq>", "<assert-eq>1</assert-eq>"),
        (
            "1, 2, 2",
            "<assert-count>3</assert-count>",
            "<assert-permutation>1, 1, 2</assert-permutation>",
        ),
        ("'a', 'b'", "<assert-string-value>a b</assert-string-value>", "<assert-empty/>"),
        ("' ', <a/>", "<assert-xml> &lt;a/></assert-xml>", "<assert-xml>&lt;a/></assert-xml>"),
        (
            "<a><b/></a>",
            "<assert-type>element(a)</assert-type>",
            "<assert-xml>&lt;a>&lt;b/></assert-xml>",
        ),
        (
            "map {}",
            "<assert-serialization-error code='SENR0001'/>",
            "<not><serialization-matches>a</serialization-matches></not>",
        ),
    ],
)
def test_the_runner_passes_only_what_is_right(query, right, wrong, runner):
    def failure(assertion):
        result = ElementTree.XML(assertion)
        return runner.failure(
            Case("set", "case", query, None, [], result, runner.suite / "a", None)
        )

    assert failure(right) is None and failure(wrong)
