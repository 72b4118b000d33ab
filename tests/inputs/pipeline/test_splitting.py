"""One document on many threads: the same segments, notes and errors as on one."""

import gzip
import io
import random
import threading
import time

import pytest

from support.building import named_streams
from support.events import lxml_events, read_events, write_files
from support.splitting import PADDING, TINY_PARTS, outcome, trapped_document
from xmlindex.base.threads import adaptive_map
from xmlindex.inputs.pipeline import splitting
from xmlindex.inputs.xml.parts import PartReader

UNSPLIT = TINY_PARTS._replace(sample_bytes=1 << 30)


def stream(data):
    return named_streams({"a.xml": data})


@pytest.mark.parametrize("seed", range(12))
def test_any_number_of_threads_gives_what_lxml_reads(seed, tmp_path, taken):
    data = trapped_document(seed, line_end="\r\n" if seed % 3 else "\n").encode()
    sizes = TINY_PARTS._replace(sample_bytes=700 + 37 * seed)
    assert read_events(data, sample_bytes=sizes.sample_bytes, segment_nodes=400) == lxml_events(
        data
    )
    path = write_files(tmp_path, {"a.xml": b"\xef\xbb\xbf" * (seed % 2) + data}) / "a.xml"
    assert outcome([path], sizes, jobs=2 + seed % 4) == outcome([path], sizes)
    assert taken


@pytest.mark.parametrize("codec", ["utf-8", "utf-16", "gb18030"])
def test_a_stream_is_cut_in_the_same_places_however_it_is_read(codec, taken):
    text = trapped_document(1).replace("?>", f' encoding="{codec}"?>', 1)
    expected = outcome(stream(text.encode()), encoding="utf-8") if codec == "utf-8" else None
    for jobs, chunk_bytes, pack in (1, 1 << 20, bytes), (3, 997, bytes), (4, 4096, gzip.compress):
        sizes = TINY_PARTS._replace(chunk_bytes=chunk_bytes)
        found = outcome(stream(pack(text.encode(codec))), sizes, jobs=jobs)
        expected = expected or found
        assert found[0] == expected[0]
    assert taken


@pytest.mark.parametrize(
    "fault",
    [b"&", b"</x>", b"\xff", b"\x01", b"<x:y/>", b"&nbsp;", b"<rec a='1' a='2'/>", b"<rec <", None],
)
def test_errors_and_repairs_have_the_same_places(fault, taken):
    rng = random.Random(fault)
    data = trapped_document(2, traps=0, line_end=rng.choice(("\n", "\r\n", ""))).encode()
    at = data.index(b"<rec key", rng.randrange(len(data) - 4000, len(data) - 300))
    data = data[:at] if fault is None else data[:at] + fault + data[at:]
    refusal = outcome(stream(data), UNSPLIT)
    assert isinstance(refusal, str)
    assert outcome(stream(data), jobs=3) == refusal
    assert taken
    whole, parted = (
        outcome(stream(data), one, jobs=3, repair=True) for one in (UNSPLIT, TINY_PARTS)
    )
    assert parted == outcome(stream(data), repair=True)
    assert parted[1:] == whole[1:]


def test_xml_1_1_and_entity_names_reach_the_helpers(taken):
    text = trapped_document(3).replace("1.0", "1.1", 1).replace("é &e;", "&#27;\r\x85\u2028&e;")
    found = outcome(stream(text), jobs=3, keep_entity_names=True)
    assert taken
    assert found == outcome(stream(text), keep_entity_names=True)


def test_the_allowance_for_entities_is_one_for_the_whole_file():
    doctype = f"<!DOCTYPE r [<!ENTITY big '{'x' * 1_000_000}'>]>"
    records = "<rec>text</rec>\n" * 200
    text = f"{doctype}{' ' * 2_000_000}<r>{records}{f'<rec>&big;</rec>{records}' * 110}</r>"
    sizes = TINY_PARTS._replace(sample_bytes=2000)
    refusal = outcome(stream(text), sizes, jobs=3)
    assert "a.xml:" in refusal
    assert refusal == outcome(stream(text), UNSPLIT)


def test_external_entities_are_left_to_the_leader(tmp_path, taken):
    text = trapped_document(4, traps=0).replace("[", "[<!ENTITY x SYSTEM 'x.txt'>", 1)
    write_files(tmp_path, {"a.xml": text.replace("é &e; 30", "&x;"), "x.txt": "<b>outside</b>"})
    found = [outcome([tmp_path / "a.xml"], jobs=jobs, allow_files=tmp_path) for jobs in (1, 3)]
    assert taken
    assert found[0] == found[1]


def test_a_split_file_that_turns_out_bad_leaves_nothing(tmp_path):
    good = {"a.xml": "<a/>", "c.xml": trapped_document(5), "d.xml": "<d/>"}
    write_files(tmp_path, good | {"b.xml": trapped_document(6) + "&"})
    sizes = TINY_PARTS._replace(batch_bytes=1 << 30)
    segments, notes = outcome([tmp_path], sizes, jobs=3, skip_bad=True)
    assert (segments, notes) == outcome([tmp_path], sizes, skip_bad=True)
    (tmp_path / "b.xml").unlink()
    assert sum(one.nodes for one in segments) == sum(one.nodes for one in outcome([tmp_path])[0])


def test_a_late_declaration_may_still_change_the_encoding():
    data = "\n<!-- -->\n<?xml version='1.0' encoding='koi8-r'?><r>{}</r>".format("<e>я</e>" * 900)
    events = read_events(data.encode("koi8-r"), sample_bytes=100, repair=True)
    assert events.count(("text", "", "я")) == 900


def test_records_of_a_new_name_get_a_new_plan(taken):
    body = "".join(f"<{name} id='1'><tag/></{name}>\n" * 3000 for name in ("node", "way", "rel"))
    outcome(stream(f"{PADDING}<osm>{body}</osm>"), jobs=3)
    assert sum(taken) > 0.85 * len(body)


@pytest.mark.parametrize("trap", ["<![CDATA[{}]]>", "<rec>{}</rec>", "<!--{}-->"])
def test_wrong_guesses_cost_no_more_than_the_text_again(trap, monkeypatch):
    scanned, read_part = [], PartReader.read_part

    def counting(reader, setting, stack, chunks, is_last):
        chunks = list(chunks)
        scanned.extend(map(len, chunks))
        return read_part(reader, setting, stack, iter(chunks), is_last)

    monkeypatch.setattr(PartReader, "read_part", counting)
    records = "<rec>text</rec>\n" * 200
    body = (records + trap.format(records * 5)) * 20
    found = outcome([io.BytesIO(f"{PADDING}<r>{body}</r>".encode())], jobs=3)
    assert not isinstance(found, str)
    assert 0 < sum(scanned) < 2 * len(body)


def test_a_long_token_is_not_scanned_again_at_every_boundary(monkeypatch):
    pauses, pause = [], splitting.Leader.pause
    monkeypatch.setattr(splitting.Leader, "pause", lambda own: pauses.append(1) or pause(own))
    records = "<rec>text</rec>\n" * 200
    outcome(stream(f"<r>{records}<![CDATA[{records * 1000}]]></r>"))
    assert len(pauses) < 30


@pytest.mark.parametrize("allowed", [0, 1, 2])
def test_the_work_goes_on_with_the_threads_that_can_be_started(allowed, tmp_path, monkeypatch):
    files = {
        "a.xml.gz": gzip.compress(trapped_document(1).encode()),
        "b.xml": "<b>",
        "c.xml": "<c/>",
    }
    inputs, start, started = [write_files(tmp_path, files)], threading.Thread.start, []
    expected = outcome(inputs, jobs=4, skip_bad=True)

    def start_few(thread):
        if len(started) == allowed:
            raise RuntimeError("can't start new thread")
        started.append(start(thread))

    monkeypatch.setattr(threading.Thread, "start", start_few)
    assert outcome(inputs, jobs=4, skip_bad=True) == expected
    assert list(adaptive_map(lambda n: time.sleep(0.002) or n, range(9))) == list(range(9))
