"""In Python a message names the keyword, and on the command line the flag."""

import pickle

import pytest

import xmlindex
from support.commands import run
from xmlindex.cli.commands import COMMANDS
from xmlindex.errors import worded


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("add --force to replace it", "add force=True to replace it"),
        ("add --repair --multi-document, or not", "add repair=True multi_document=True, or not"),
        ("add --parser html to read it", "add parser='html' to read it"),
        ("such as --include '*.dat'; or", "such as include='*.dat'; or"),
        ("add --allow-files /a/b to read it", "add allow_files='/a/b' to read it"),
        ("as --encoding windows-1252, or", "as encoding='windows-1252', or"),
        ("--tmp takes a folder, as does --dtd.", "tmp= takes a folder, as does dtd=."),
        ("bind it with -N p=URI", "bind it with namespaces={'p': 'URI'}"),
        ("give it with --var x=VALUE", "give it with variables={'x': 'VALUE'}"),
        *[(text, text) for text in ("run `xmlindex graph --force`", "<!--force", "a --forced b")],
    ],
)
def test_flags_become_keywords(written, shown):
    assert worded(written) == shown


def test_every_flag_has_its_keyword():
    """A new flag needs its name in one of the two lists in errors.py."""
    for flag in (flag for command in COMMANDS.values() for flag in command.flags):
        if flag.keyword not in ("output", "file", "as_json", "xpath", "exit_code"):
            assert worded(flag.names[-1]) == f"{flag.keyword}={'' if flag.value else True}"


def test_each_reader_gets_its_own_words(tmp_path):
    (tmp_path / "a.xml").write_text("<a>=1 & 2</a>")
    with pytest.raises(xmlindex.InputError) as caught:
        xmlindex.parse(tmp_path / "a.xml")
    error = pickle.loads(pickle.dumps(caught.value))
    assert "repair=True" in error.hint and "--" not in str(error)
    assert "--repair; that flag belongs to" in run("query", tmp_path / "a.xml", "/a").err
    (tmp_path / "b.xml").write_text("<a>=1</a>")
    with xmlindex.parse(tmp_path / "b.xml") as index, pytest.warns(UserWarning, match="raw=True"):
        index.xpath("/a").table().to_csv()
    assert "--raw" in run("table", tmp_path / "b.xml", "/a").err
