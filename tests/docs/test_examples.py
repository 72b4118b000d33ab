"""The examples of the README and of every page in docs/ do what they show.

A page runs from top to bottom in one folder, which starts with the files of docs/samples.

    console   `$ ` starts a command; the lines after it are its output, then its standard error
    pycon     a doctest
    python    is run, in the same namespace
    a block with title="name" is written to that file; any other block is only shown

In expected output `...` matches anything, and any two runs of white space are equal.
"""

import doctest
import re
import shutil
import subprocess
import textwrap

import pytest

from support import ROOT, not_on_windows
from support.commands import shell_environment

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^( *)```(\w*)(?: title="(.+?)")?\n(.*?)^\1```$', re.M | re.S)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.M)
LENIENT = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page):
    text = page.read_text(encoding="utf-8")
    for match in BLOCK.finditer(text):
        line = text.count("\n", 0, match.start()) + 1
        yield line, match[2], match[3], textwrap.dedent(match[4])


def has_examples(page):
    return any(language in ("console", "pycon", "python") for _, language, _, _ in blocks(page))


def run_console(text, place, environment):
    commands = COMMAND.findall(text)
    assert commands, f"{place}: a console block needs a line that starts with `$ `"
    for command, expected in commands:
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", command],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
        )
        if "pip install 'xmlindex[" in done.stderr:
            pytest.skip(f"{place} needs an extra: {done.stderr.strip()}")
        output = done.stdout + done.stderr
        story = f"{place}\n$ {command}\n{output}\nexit status {done.returncode}"
        assert bool(done.returncode) == ("error:" in expected), story
        if expected.strip():
            assert doctest.OutputChecker().check_output(expected, output, LENIENT), story


def run_doctest(text, page, line, namespace):
    test = doctest.DocTestParser().get_doctest(text, namespace, page.name, str(page), line)
    story = []
    result = doctest.DocTestRunner(optionflags=LENIENT).run(
        test, out=story.append, clear_globs=False
    )
    assert result.attempted and not result.failed, "".join(story)
    namespace.update(test.globs)


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
@not_on_windows("bash")
def test_examples_do_what_they_show(page, tmp_path, monkeypatch):
    folder = shutil.copytree(ROOT / "docs" / "samples", tmp_path / "work")
    monkeypatch.chdir(folder)
    environment, namespace = shell_environment(tmp_path / "bin"), {"__name__": "__main__"}
    for line, language, title, text in blocks(page):
        if title:
            (folder / title).parent.mkdir(parents=True, exist_ok=True)
            (folder / title).write_text(text, encoding="utf-8")
        elif language == "console":
            run_console(text, f"{page.name}:{line}", environment)
        elif language == "pycon":
            run_doctest(text, page, line, namespace)
        elif language == "python":
            exec(compile("\n" * line + text, page, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)(?:#([^)]*))?\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), f"{page.name} links to {target}"
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            slugs = [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{page.name} links to {target}#{anchor}"
