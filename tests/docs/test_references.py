"""No command, flag or public name goes undocumented, and the docs name no flag that is gone."""

import re

import pytest

import xmlindex
from support import ROOT
from support.building import build
from xmlindex.cli.commands import COMMANDS


def sections(name):
    parts = re.split(r"^## (.*)\n", (ROOT / "docs" / name).read_text(encoding="utf-8"), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


@pytest.mark.parametrize("command", COMMANDS.values(), ids=list(COMMANDS))
def test_the_command_reference_has_just_the_flags_that_there_are(command):
    page = sections("commands.md")
    text = page[command.name]
    for group in re.findall(r"\(#(\w+)-flags\)", text):
        text += next(page[title] for title in page if title.lower() == f"{group} flags")
    flags = {name for flag in command.flags for name in flag.names}
    assert set(re.findall(r"`(--?[a-zA-Z][\w-]*)", text)) == flags
    for choice in (choice for argument in command.arguments for choice in argument.choices):
        assert re.search(rf"\b{choice}\b", text), choice


def test_the_python_reference_has_every_public_name(tmp_path):
    page = sections("python.md")
    for name in dir(xmlindex):
        assert name in page or re.search(rf"`{name}\b", "".join(page.values())), name
    with build("<a/>", tmp_path / "index") as index:
        nodes = index.xpath("/a")
        for thing in (
            index,
            nodes,
            nodes[0],
            nodes.table(),
            index.outline(),
            index.summary(),
            index.search("a"),
        ):
            public = {name for name in dir(thing) if not name.startswith("_")}
            documented = set(re.findall(r"`(\w+)", page[type(thing).__name__]))
            assert public <= documented, type(thing).__name__
