"""Read the suite's catalogue, and decide which cases apply."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

_NAMESPACE = "{http://www.w3.org/2010/09/qt-fots-catalog}"
# For each type of dependency, the values that xmlindex satisfies.
_SATISFIED = {
    "spec": {"XQ10+", "XQ30+", "XQ31+", "XQ31"},
    "feature": {
        "higherOrderFunctions",
        "serialization",
        "moduleImport",
        "infoset-dtd",
        "non_unicode_codepoint_collation",
        "simple-uca-fallback",
        "olson-timezone",
        "collection-stability",
        "non_empty_sequence_collection",
        "arbitraryPrecisionDecimal",
    },
    "xml-version": {"1.0", "1.0:5+"},
    "xsd-version": {"1.1"},
    "language": {"en"},
    "default-language": {"en"},
    "format-integer-sequence": set("Αα١①⑴⒈"),
    "limits": {"year_lt_0"},
    "unicode-normalization-form": {"NFD", "NFKD", "NFKC"},
}


class Environment(NamedTuple):
    element: Element
    folder: Path  # that its files are relative to


class Module(NamedTuple):
    uri: str
    file: Path
    location: str | None  # that stands for the file after `at`


class Case(NamedTuple):
    set: str
    name: str
    query: str
    environment: Environment | None
    modules: list[Module]
    result: Element
    file: Path  # of its set
    lacks: str | None  # the dependency that rules it out, if one does


def _read(path: Path) -> Element:
    """Without the catalogue's namespace, and with the names of decimal formats expanded."""
    prefixes = {}
    for event, found in ElementTree.iterparse(path, ["start-ns", "end"]):
        if event == "start-ns":
            prefixes[found[0]] = found[1]
            continue
        found.tag = found.tag.removeprefix(_NAMESPACE)
        if found.tag == "decimal-format" and ":" in found.get("name", ""):
            prefix, local = found.get("name").split(":")
            found.set("name", f"Q{{{prefixes[prefix]}}}{local}")
    return found


def _environments(root: Element, folder: Path) -> dict[str, Environment]:
    return {one.get("name", ""): Environment(one, folder) for one in root.findall("environment")}


@cache
def _shared_environments(suite: Path) -> dict[str, Environment]:
    return _environments(_read(suite / "catalog.xml"), suite)


def _holds(dependency: Element) -> bool:
    offered = _SATISFIED.get(dependency.get("type", ""), set())
    wanted = dependency.get("satisfied", "true") == "true"
    return wanted != offered.isdisjoint(dependency.get("value", "").split())


def _described(dependency: Element) -> str:
    type, value = dependency.get("type"), dependency.get("value", "")
    if type == "spec":
        return "an earlier XQuery" if "XQ" in value else "XPath alone"
    absent = "no " * (dependency.get("satisfied") == "false")
    return absent + (value if type == "feature" else f"{type} {value}")


def set_files(suite: Path) -> dict[str, Path]:
    sets = _read(suite / "catalog.xml").findall("test-set")
    files = {one.get("name", ""): suite / one.get("file", "") for one in sets}
    return {name: path for name, path in files.items() if path.exists()}


def cases(suite: Path, name: str, path: Path) -> Iterator[Case]:
    """The cases of one set. Those that lack nothing apply to XQuery 3.1 without schemas."""
    root = _read(path)
    known = _shared_environments(suite) | _environments(root, path.parent)
    for case in root.findall("test-case"):
        own = case.findall("dependency")
        # A case's own `spec` replaces its set's.
        overrides = any(one.get("type") == "spec" for one in own)
        outer = [d for d in root.findall("dependency") if d.get("type") != "spec" or not overrides]
        written = case.find("environment")
        environment = None
        if written is not None:
            environment = known.get(written.get("ref", ""), Environment(written, path.parent))
        needs_schema = environment is not None and any(
            source.get("validation") in ("strict", "lax") for source in environment.element
        )
        unmet = sorted(
            (d for d in own + outer if not _holds(d)), key=lambda d: d.get("type") != "spec"
        )
        lacks = _described(unmet[0]) if unmet else "a validated document" if needs_schema else None
        test, result = case.find("test"), case.find("result")
        assert test is not None and result is not None
        query = test.text or ""
        if "file" in test.attrib and not lacks:
            query = (path.parent / test.attrib["file"]).read_text(encoding="utf-8-sig")
        modules = [
            Module(m.attrib["uri"], path.parent / m.attrib["file"], m.get("location"))
            for m in case.findall("module")
        ]
        yield Case(name, case.attrib["name"], query, environment, modules, result[0], path, lacks)
