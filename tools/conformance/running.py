"""Run one case: index its documents, run its query, and judge the result."""

import re
import warnings
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from lxml import etree

import xmlindex
from conformance.catalog import Case
from conformance.environments import Setting

_ERRORS = "Q{http://www.w3.org/2005/xqt-errors}"
_SAME_ITEMS = """let $expected := ({}) return count($result) = count($expected) and (
    every $item in $result satisfies
    count($result[deep-equal(., $item)]) = count($expected[deep-equal(., $item)]))"""
_SAME_VALUE = """let $expected := ({}) return count($result) = 1
    and ($result = $expected or ($result ne $result and $expected ne $expected))"""
_CHECKS = {
    "assert": "boolean(if (count($result) = 1) then $result ! ({}) else ({}))",
    "assert-eq": _SAME_VALUE,
    "assert-deep-eq": "deep-equal($result, ({}))",
    "assert-permutation": _SAME_ITEMS,
    "assert-type": "$result instance of {}",
    "assert-count": "count($result) = {}",
    "assert-empty": "empty($result)",
    "assert-true": "$result instance of xs:boolean and $result",
    "assert-false": "$result instance of xs:boolean and not($result)",
}


class Runner:
    """Keeps an index in `folder` for each set of documents that it has met."""

    def __init__(self, suite: Path, folder: Path) -> None:
        self.suite = suite.resolve()
        self.folder = folder
        self.indexes: dict[tuple[Path, ...], xmlindex.Index] = {}

    def close(self) -> None:
        for index in self.indexes.values():
            index.close()

    def failure(self, case: Case) -> str | None:
        """Why the case fails; None if it passes."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xmlindex.XMLIndexWarning)
            setting = Setting(case, self.suite)
            index = self._index(setting.indexed)
            query, options = setting.query(self.folder), setting.options(index, self.folder)
            result: Any
            try:
                result = index.xquery(query, **options)
                list(result)
                if len(result) and not _only_serialises(case.result):
                    # An element's content is evaluated once it is written.
                    list(
                        index.xquery("$r[. instance of node()] ! string()", variables={"r": result})
                    )
            except xmlindex.QueryError as error:
                result = error
            if _Judge(index, result, options, case.file.parent).passes(case.result):
                return None
            return f"wanted {_brief(case.result)}; got {_shown(result)}"

    def _index(self, files: tuple[Path, ...]) -> xmlindex.Index:
        if files not in self.indexes:
            inputs: Any = list(files) or etree.ElementTree(etree.Element("none"))
            path = self.folder / str(len(self.indexes))
            self.indexes[files] = xmlindex.build(inputs, path, allow_files=self.suite, jobs=1)
        return self.indexes[files]


def _only_serialises(assertion: Element) -> bool:
    return any(part.tag == "assert-serialization-error" for part in assertion.iter())


class _Judge:
    def __init__(
        self, index: xmlindex.Index, result: Any, options: dict[str, Any], folder: Path
    ) -> None:
        self.index, self.result, self.folder = index, result, folder
        self.namespaces = options["namespaces"]

    def passes(self, assertion: Element) -> bool:
        kind, text = assertion.tag, assertion.text or ""
        if "file" in assertion.attrib:
            text = (self.folder / assertion.attrib["file"]).read_text(encoding="utf-8-sig")
        if kind in ("all-of", "any-of"):
            return (all if kind == "all-of" else any)(map(self.passes, assertion))
        wanted = assertion.get("code", "").removeprefix(_ERRORS)
        if isinstance(self.result, xmlindex.QueryError):
            return "error" in kind and wanted in ("*", self.result.code)
        try:
            if kind == "not":
                # A result that cannot be written must not pass for one that lacks some text.
                if assertion.find(".//serialization-matches") is not None:
                    self.result.serialize()
                return not self.passes(assertion[0])
            return kind != "error" and self._holds(kind, text, assertion)
        except xmlindex.QueryError as error:
            return kind == "assert-serialization-error" and wanted in ("*", error.code)

    def _ask(self, query: str, **variables: Any) -> Any:
        given = variables | {"result": self.result}
        (answer,) = self.index.xquery(
            query, variables=given, namespaces=self.namespaces, strict=True
        )
        return answer

    def _holds(self, kind: str, text: str, assertion: Element) -> bool:
        if kind in _CHECKS:
            # An assertion is XPath, in which these two characters stand for themselves.
            text = text.replace("&", "&amp;")
            text = re.sub(r""""[^"]*"|'[^']*'""", lambda s: s[0].replace("\r", "&#13;"), text)
            return self._ask(_CHECKS[kind].replace("{}", text)) is True
        if kind == "assert-string-value":
            found = self._ask("string-join(for $item in $result return string($item), ' ')")
            if assertion.get("normalize-space") == "true":
                return re.findall("[^ \t\r\n]+", found) == re.findall("[^ \t\r\n]+", text)
            return bool(found == text)
        if kind == "assert-xml":
            ignore = assertion.get("ignore-prefixes") == "true"
            written = self.index.xquery("$result", variables={"result": self.result}).serialize()
            # White space around the expected markup may be only the layout of its file.
            text = re.sub(r"(?s)^\s*<\?xml\s.*?\?>\s*", "", text)
            forms = [text, text.strip()] if re.fullmatch(r"(?s)\s*<.*>\s*", text) else [text]
            return _canonical(written, ignore) in [_canonical(form, ignore) for form in forms]
        written = self.result.serialize()
        flags = assertion.get("flags", "")
        return kind == "serialization-matches" and self._ask(
            "matches($text, $pattern, $flags)", text=written, pattern=text, flags=flags
        )


def _canonical(markup: str, ignore_prefixes: bool) -> Any:
    try:
        root = etree.fromstring(
            f"<root>{markup}</root>", etree.XMLParser(collect_ids=False, huge_tree=True)
        )
        if ignore_prefixes:
            return etree.canonicalize(root, rewrite_prefixes=True, with_comments=True)
    except (etree.XMLSyntaxError, ValueError):
        return markup
    # C14N 1.0 would refuse the suite's relative namespace names.
    return [
        (str(node.tag), node.prefix, dict(node.attrib), node.text or "", node.tail or "", len(node),
         {prefix: uri for prefix, uri in node.nsmap.items() if uri})
        for node in root.iter()
    ]  # fmt: skip


def _brief(assertion: Element) -> str:
    inner = ", ".join(map(_brief, assertion)) or " ".join((assertion.text or "").split())
    return f"{assertion.tag}({assertion.get('code') or assertion.get('file') or inner[:150]})"


def _shown(result: Any) -> str:
    if isinstance(result, xmlindex.QueryError):
        return f"{result.code}: {result.message}"
    try:
        return repr(b"".join(result.export()).decode().strip()[:200])
    except xmlindex.QueryError as error:
        return f"{error.code} in writing: {error.message}"
