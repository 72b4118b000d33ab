"""The limits in docs/inputs.md. The largest run in tools/benchmark."""

import pytest

from support.events import read_raw, refusal
from xmlindex.store.segment.packing import pack


def nodes_in(document, **keywords):
    return sum(pack(raw).nodes for raw in read_raw(document, **keywords))


def test_deep_nesting_with_a_namespace_on_every_level():
    opening = b"".join(b"<p0:a xmlns:p%d='u'>" % level for level in range(50_000))
    assert nodes_in(opening + b"</p0:a>" * 50_000, segment_nodes=100_000) == 50_001


def test_many_attributes_on_one_element():
    tag = b"<e %b/>" % b" ".join(b"a%d=''" % number for number in range(100_000))
    assert nodes_in(b"<r>%b</r>" % (tag * 2), chunk_bytes=100) == 200_004
    assert "a7 is given twice" in str(refusal(tag.replace(b"/>", b" a7=''/>")))


def test_many_names():
    assert nodes_in(b"<r>%b</r>" % b"".join(b"<n%d/>" % n for n in range(300_000))) == 300_002


@pytest.mark.parametrize("form", [b"%b", b"<e a='%b'/>", b"<![CDATA[%b]]>", b"<!--%b-->"])
def test_a_long_value_arriving_in_small_pieces(form):
    segments = read_raw(b"<r>%b</r>" % (form % (b"x" * 3_000_000)), chunk_bytes=200)
    assert 3_000_000 in memoryview(segments[0].lengths).cast("I")


def laughs(leaf):
    levels = "".join(f"<!ENTITY e{n + 1} '{f'&e{n};' * 10}'>" for n in range(12))
    return f"<!ENTITY e0 '{leaf}'>{levels}"


@pytest.mark.parametrize(
    ("subset", "content"),
    [
        (laughs("lol"), "&e12;"),
        (laughs(""), "&e12;"),
        (laughs("<a/>"), "&e12;"),
        (laughs("lol"), "<a b='&e12;'/>"),
        (f"<!ENTITY e '{'x' * 50_000}'>", "&e;" * 50_000),
        (f"<!ENTITY e '{'x' * 50_000}'>", "<a>&e;</a>" * 50_000),
        (f"<!ATTLIST a b CDATA '{'x' * 50_000}'>", "<a/>" * 50_000),
    ],
    ids=["nested", "empty", "markup", "attribute", "repeated", "spread", "default"],
)
def test_a_blow_up_is_refused(subset, content):
    assert "entity bomb" in str(refusal(f"<!DOCTYPE r [{subset}]><r>{content}</r>".encode()))


def test_a_large_file_saves_up_no_allowance_for_a_late_bomb():
    subset = f"<!ENTITY e '{'x' * 100_000}'>"
    document = f"<!DOCTYPE r [{subset}]><r>{'y' * 10**7}{'<a>&e;</a>' * 800}</r>"
    assert "entity bomb" in str(refusal(document.encode()))


@pytest.mark.parametrize("use", ["<!ATTLIST r a CDATA '&e99999;'>]><r/>", "]><r>&e99999;</r>"])
def test_a_long_chain_of_entities_is_refused(use):
    chain = "".join(f"<!ENTITY e{n + 1} '&e{n};'>" for n in range(99_999))
    refusal(f"<!DOCTYPE r [<!ENTITY e0 'x'>{chain}{use}".encode())


def test_a_blow_up_inside_the_dtd_is_refused():
    document = f"<!DOCTYPE r [{laughs('lol')}<!ATTLIST r a CDATA '&e12;'>]><r/>"
    assert "amplification" in str(refusal(document.encode()))


def test_an_honest_dictionary_is_not():
    subset = b"<!ENTITY n '%b'>" % (b"noun (common) (futsuumeishi) " * 2)
    assert nodes_in(b"<!DOCTYPE r [%b]><r>%b</r>" % (subset, b"<c>&n;</c>" * 10**6)) == 2_000_002
