"""Run one case: index its documents, run its query, and judge the result."""

import re
import warnings
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from lxml import etree

import xmlindex
from conformance.catalog import Case, Environment

# Declarations that an environment asks for go after this.
_VERSION = re.compile(r"(?s)(?:\s|\(:.*?:\))*xquery\s+(?:version|encoding)[^;]*;|")
_SAME_ITEMS = """let $expected := ({}) return count($result) = count($expected) and (
    every $item in $result satisfies
    count($result[deep-equal(., $item)]) = count($expected[deep-equal(., $item)]))"""
_CHECKS = {
    "assert": "boolean(({}))",
    "assert-eq": "let $e := ({}) return $result eq $e or ($result ne $result and $e ne $e)",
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
            index, query, options = self._prepared(case)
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

    def _prepared(self, case: Case) -> tuple[xmlindex.Index, str, dict[str, Any]]:
        settings, folder = case.environment or Environment(Element("none"), self.suite)
        sources = {one: (folder / one.attrib["file"]).resolve() for one in settings.iter("source")}
        index = self._index(tuple(dict.fromkeys(sources.values())))
        namespaces = {one.attrib["prefix"]: one.attrib["uri"] for one in settings.iter("namespace")}
        query, variables, context, prolog = case.query, {}, "no document", ""
        for source, path in sources.items():
            if source.get("role") == ".":
                context = str(path)
            elif source.get("role"):
                variables[source.attrib["role"][1:]] = index.xpath("/", document=str(path))
        for parameter in settings.iter("param"):
            variables[parameter.attrib["name"]] = index.xquery(parameter.get("select", "()"))
        # The suite gives its files web addresses, and xmlindex reads only local ones.
        for named in settings.findall("source") + settings.findall("resource"):
            if "uri" in named.attrib:
                query = query.replace(
                    named.attrib["uri"], str((folder / named.attrib["file"]).resolve())
                )
        for uri, path in case.modules:
            imported = (
                rf"""(import\s+module\s+(?:namespace\s+\S+\s*=\s*)?["']{re.escape(uri)}["'])\s*;"""
            )
            query = re.sub(imported, rf'\1 at "{path}";', query)
        for item in settings.iter("context-item"):
            prolog += f"declare context item := {item.attrib['select']};"
        prolog = _declarations(settings, case) + prolog
        version = _VERSION.match(query)
        assert version is not None
        query = query[: version.end()] + prolog + query[version.end() :]
        options = {"variables": variables, "namespaces": namespaces, "strict": True}
        return index, query, options | {"document": context, "allow_files": self.suite}


def _declarations(settings: Element, case: Case) -> str:
    base = next((one.attrib["uri"] for one in settings.iter("static-base-uri")), case.file.as_uri())
    is_used = re.search("base-uri|resolve-uri|doc|unparsed-text|import", case.query)
    prolog = ""
    if is_used and base != "#UNDEFINED" and not re.search(r"declare\s+base-uri", case.query):
        prolog = f'declare base-uri "{base}";'
    for format in settings.iter("decimal-format"):
        name = format.get("name")
        prolog += f"declare decimal-format {name}" if name else "declare default decimal-format"
        for key, value in format.attrib.items():
            escaped = "".join(f"&#{ord(character)};" for character in value)
            prolog += f' {key}="{escaped}"' if key != "name" else ""
        prolog += ";"
    return prolog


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
        if kind == "not":
            return not self.passes(assertion[0])
        wanted = assertion.get("code", "").rpartition("}")[2]
        if isinstance(self.result, xmlindex.QueryError):
            return "error" in kind and wanted in ("*", (self.result.code or "").rpartition("}")[2])
        try:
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
            return self._ask(_CHECKS[kind].replace("{}", text)) is True
        if kind == "assert-string-value":
            found = self._ask("string-join(for $item in $result return string($item), ' ')")
            if assertion.get("normalize-space") == "true":
                return found.split() == text.split()
            return bool(found == text)
        if kind == "assert-xml":
            ignore = assertion.get("ignore-prefixes") == "true"
            written = self.index.xquery("$result", variables={"result": self.result}).serialize()
            return _canonical(written, ignore) == _canonical(text, ignore)
        written = self.result.serialize()
        flags = assertion.get("flags", "")
        return kind == "serialization-matches" and self._ask(
            "matches($text, $pattern, $flags)", text=written, pattern=text, flags=flags
        )


def _canonical(markup: str, ignore_prefixes: bool) -> Any:
    markup = re.sub(r"^\s*<\?xml\s.*?\?>\s*", "", markup, flags=re.DOTALL)
    markup = markup.strip() if re.fullmatch(r"(?s)\s*<.*>\s*", markup) else markup
    try:
        root = etree.fromstring(
            f"<root>{markup}</root>", etree.XMLParser(huge_tree=True, recover=True)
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
