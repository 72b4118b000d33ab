"""The examples in docstrings do what they show. Each runs in a fresh copy of docs/samples."""

import doctest
import importlib
import shutil
from pathlib import Path

import pytest

import xmlindex
from support import ROOT

PACKAGE = Path(xmlindex.__file__).parent
LENIENT = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def examples():
    for path in sorted(PACKAGE.rglob("*.py")):
        if ">>> " in path.read_text(encoding="utf-8"):
            name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
            module = importlib.import_module(name.removesuffix(".__init__"))
            found = doctest.DocTestFinder().find(module, globs={"xmlindex": xmlindex})
            yield from (test for test in found if test.examples)


@pytest.mark.parametrize("test", list(examples()), ids=lambda test: test.name)
def test_examples_do_what_they_show(test, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "docs" / "samples", tmp_path / "work"))
    story = []
    result = doctest.DocTestRunner(optionflags=LENIENT).run(test, out=story.append)
    assert not result.failed, "".join(story)


@pytest.mark.parametrize(
    "name", ["build", "build_graph", "add", "remove", "update", "verify", "derive"]
)
def test_a_public_function_has_an_example(name):
    assert f"xmlindex.{name}(" in getattr(xmlindex, name).__doc__
