"""The W3C XML conformance suite."""

import json
import re

import pytest

from support import shared
from support.events import END, read_raw, replay
from xmlindex import InputError
from xmlindex.store import labels

SUITE = shared("suites/xmlconf")
CASES = [json.loads(line) for line in (SUITE / "cases.jsonl").read_text().splitlines()]
# Well-formed by the letter, but to take them would drop an undefined entity without a trace.
REFUSED_ON_PURPOSE = {"rmt-e3e-13"}
# libxml2 takes it for malformed when a declaration ends in another entity than it starts in.
REFUSED_BY_LXML = {"rmt-e2e-14", *(f"ibm-invalid-P{n}-ibm{n}i01.xml" for n in (49, 50, 51))}
# These outputs show an instruction from inside the DTD, which is no node to XPath.
IN_THE_DTD = {
    f"ibm-valid-{name}.xml": '<?sound "This is a PI" ?>'
    for name in ("P28-ibm28v02", "P29-ibm29v01", "P29-ibm29v02")
}


def read(case, **flags):
    return replay(read_raw(SUITE / case["file"], strict=True, allow_files=SUITE, **flags))


def escaped(text):
    for character in '&<>"\t\n\r':
        names = {"&": "amp", "<": "lt", ">": "gt", '"': "quot"}
        text = text.replace(character, f"&{names.get(character, f'#{ord(character)}')};")
    return text


def canonical(events):
    """The suite's own canonical form."""
    parts, open_names, tags = [], [], []
    for event in events:
        label, value = (None, None) if event is END else event
        if label is None:
            parts.append(f"</{open_names.pop()}>" if open_names else "")
        elif label.kind == labels.ELEMENT:
            open_names.append(label.name)
            tags.append({f"xmlns:{p}".rstrip(":"): uri for p, uri in label.declarations})
            parts += f"<{label.name}", tags[-1], ">"
        elif label.kind == labels.ATTRIBUTE:
            tags[-1][label.name] = value
        elif label.kind == labels.TEXT:
            parts.append(escaped(value))
        elif label.kind == labels.INSTRUCTION:
            parts.append(f"<?{label.local} {value}?>")
    return "".join(
        part
        if isinstance(part, str)
        else "".join(f' {name}="{escaped(value)}"' for name, value in sorted(part.items()))
        for part in parts
    )


@pytest.mark.parametrize("flags", [{}, {"chunk_bytes": 3}, {"parser": "lxml"}], ids=str)
def test_verdicts(flags):
    wrong = {}
    for case in CASES:
        try:
            read(case, **flags)
            verdict, cause = "accept", ""
        except InputError as error:
            verdict, cause = "reject", str(error)
        if verdict != case["expect"]:
            wrong[case["id"]] = case["file"], cause
    assert set(wrong) == REFUSED_ON_PURPOSE | (REFUSED_BY_LXML if "parser" in flags else set())


def test_canonical_outputs():
    cases = [case for case in CASES if case["canonical"]]
    assert len(cases) == 215
    for case in cases:
        expected = (SUITE / case["canonical"]).read_text("utf-8")
        expected = re.sub(r"(?s)<!DOCTYPE.*?\]>\n", "", expected)
        expected = expected.removeprefix(IN_THE_DTD.get(case["id"], ""))
        assert canonical(read(case)) == expected, case["id"]
