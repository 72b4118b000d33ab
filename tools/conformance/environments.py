"""Turn a case's environment into a query and arguments for `Index.xquery`.

The suite gives its files web addresses, and xmlindex reads only local ones. So each address in a
query, a parameter or a module is replaced by the path of its file.
"""

import re
from html import unescape
from pathlib import Path
from typing import Any
from urllib.parse import urljoin
from xml.etree.ElementTree import Element

import xmlindex
from conformance.catalog import Case, Environment

# Declarations that an environment asks for go after this.
_VERSION = re.compile(r"(?s)(?:\s|\(:.*?:\))*xquery\s+(?:version|encoding)[^;]*;|")
# The suite lets a driver put a collation of its own in place of this one.
_CASE_BLIND = "http://www.w3.org/2010/09/qt-fots-catalog/collation/caseblind"
_OUR_CASE_BLIND = "http://www.w3.org/2013/collation/UCA?strength=secondary"


class Setting:
    def __init__(self, case: Case, suite: Path) -> None:
        self._case, self._suite = case, suite
        self._element, self._folder = case.environment or Environment(Element("none"), suite)
        self.namespaces = {
            one.attrib["prefix"]: one.attrib["uri"] for one in self._element.iter("namespace")
        }
        given = [one.attrib["uri"] for one in self._element.iter("static-base-uri")]
        self._base = given[0] if given else case.file.as_uri()
        self._files = {
            one.attrib["uri"]: self._path(one)
            for one in self._element.findall("source") + self._element.findall("resource")
            if "uri" in one.attrib
        }

    def _path(self, source: Element) -> Path:
        return (self._folder / source.attrib["file"]).resolve()

    @property
    def indexed(self) -> tuple[Path, ...]:
        """The context, the variables' documents and the collection. doc() reads the others."""
        sources = [one for one in self._element.findall("source") if one.get("role")]
        sources += self._element.findall("collection/source")
        return tuple(dict.fromkeys(map(self._path, sources)))

    def _localised(self, text: str) -> str:
        names, indexed = {_CASE_BLIND: _OUR_CASE_BLIND}, self.indexed
        names |= {uri: str(f) if f in indexed else f.as_uri() for uri, f in self._files.items()}
        for collection in self._element.iterfind("collection[source]"):
            names |= {collection.attrib["uri"]: "*"} if collection.get("uri") else {}

        def replaced(literal: re.Match[str]) -> str:
            quote, name = literal.groups()
            if re.fullmatch(r"\w[\w.-]*", name) and name not in names:
                name = urljoin(self._base, name)
            return f"{quote}{names[name]}{quote}" if name in names else literal[0]

        return re.sub(r"""(["'])([^"'\s]+)\1""", replaced, text)

    def _with_modules(self, text: str, places: dict[Path, Path]) -> str:
        """With each import led to the files that the case gives for it."""

        def replaced(found: re.Match[str]) -> str:
            uri, hints = " ".join(unescape(found[3]).split()), found[4] or ""
            files = [
                places[module.file]
                for module in self._case.modules
                if module.uri == uri and (not hints or (module.location or "") in hints)
            ]
            listed = ", ".join(f'"{file.as_uri()}"' for file in files)
            return f"{found[1]} at {listed};" if files else found[0]

        start = r"""(import\s+module\s*(?:namespace\s+[^\s=]+\s*=\s*)?(["'])(.*?)\2)"""
        return re.sub(rf"""(?s){start}\s*(at\s*["'][^;]*)?;""", replaced, text)

    def query(self, scratch: Path) -> str:
        """A module that imports another is rewritten into `scratch`."""
        texts = {m.file: m.file.read_text("utf-8") for m in self._case.modules if m.file.exists()}
        places = {module.file: module.file for module in self._case.modules}
        importing = [file for file, text in texts.items() if re.search(r"import\s+module", text)]
        places |= {file: scratch / f"{n}-{file.name}" for n, file in enumerate(importing)}
        for file in importing:
            places[file].write_text(self._with_modules(texts[file], places), "utf-8")
        query = self._with_modules(self._localised(self._case.query), places)
        version = _VERSION.match(query)
        assert version is not None
        return query[: version.end()] + self._declarations() + query[version.end() :]

    def _declarations(self) -> str:
        prolog = ""
        for collation in self._element.iterfind("collation[@default='true']"):
            prolog += self._localised(f'declare default collation "{collation.attrib["uri"]}";')
        for format in self._element.iter("decimal-format"):
            name = format.get("name")
            prolog += f"declare decimal-format {name}" if name else "declare default decimal-format"
            for key, value in format.attrib.items():
                escaped = "".join(f"&#{ord(character)};" for character in value)
                prolog += f' {key}="{escaped}"' if key != "name" else ""
            prolog += ";"
        return prolog

    def options(self, index: xmlindex.Index, scratch: Path) -> dict[str, Any]:
        variables, context = {}, "no document"
        for source in self._element.iterfind("source[@role]"):
            if (role := source.attrib["role"]) == ".":
                context = str(self._path(source))
            else:
                variables[role[1:]] = index.xpath("/", document=str(self._path(source)))
        for given in self._element.findall("param") + self._element.findall("context-item"):
            variables[given.get("name", ".")] = index.xquery(
                self._localised(given.get("select", "()"))
            )
        base = self._files[self._base].as_uri() if self._base in self._files else self._base
        return {
            "variables": variables,
            "namespaces": self.namespaces,
            "strict": True,
            "document": context,
            "allow_files": [self._suite, scratch],
            "base_uri": None if base == "#UNDEFINED" else base,
        }
