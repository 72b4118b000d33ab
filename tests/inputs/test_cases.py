"""Small inputs modelled on public bug reports."""

import json

import pytest

import xmlindex
from support import shared
from xmlindex import errors

CASES = {
    path.parent.name: path.parent
    for folder in ("cases", "faults/cases")
    for path in shared(folder).glob("*/case.json")
}


def as_strings(index, check):
    result = index.xpath(check["query"], namespaces=check["namespaces"])
    if isinstance(result, float | str | bool):
        return [index.xpath(f"string({check['query']})", namespaces=check["namespaces"])]
    return result if isinstance(result, list) else result.strings()


@pytest.mark.filterwarnings("ignore::xmlindex.XMLIndexWarning")
@pytest.mark.parametrize("name", sorted(CASES))
def test_case(name, tmp_path, monkeypatch):
    monkeypatch.setattr(errors, "names_flags", True)
    case = json.loads((CASES[name] / "case.json").read_text("utf-8"))
    inputs = [CASES[name] / given for given in case["inputs"]]
    flags = {flag[2:].replace("-", "_"): True for flag in case["build_flags"]}
    if "refused" in case:
        with pytest.raises(xmlindex.InputError) as caught:
            xmlindex.build(inputs, tmp_path / "index", **flags)
        for mention in case["refused"]["mentions"]:
            assert mention.lower() in str(caught.value).lower()
        return
    with xmlindex.build(inputs, tmp_path / "index", **flags) as index:
        for check in case["checks"]:
            assert as_strings(index, check) == check["values"], check["query"]
