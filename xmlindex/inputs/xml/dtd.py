"""Reading a DTD's entities and attribute lists for the scanner, with pyexpat."""

import os
import re
import threading
from contextlib import suppress
from typing import Any, NamedTuple

from xmlindex.errors import InputError
from xmlindex.inputs.sources import decoding
from xmlindex.inputs.sources.resolving import FileResolver, UnreadFile, refuse
from xmlindex.inputs.xml import versions
from xmlindex.inputs.xml._scanner import AttributeRules
from xmlindex.inputs.xml._window import TextWindow
from xmlindex.inputs.xml.declarations import AttributeLists, DeclaredAttribute, Replacement

# The scanner holds external entities in memory. Past this size lxml, which streams, takes over.
_MOST_EXTERNAL = 1 << 25
_MOST_CACHED = 64
_DEEPEST_MODULE = 40
# Before 2.7, expat follows a chain of entities by recursion, and a long one overflows the stack.
_MOST_REFERRING = 5000
_PADDING = bytes(32)
_REFERENCE = re.compile(r"%[^\s;%]++;|&(?!#|(?:lt|gt|amp|quot|apos);)")
_PREDEFINED = {"lt", "gt", "amp", "quot", "apos"}
_TEXT_DECLARATION = (
    rb"""<\?xml(\s+version\s*=\s*(["'])1\.0\2)?\s+encoding\s*=\s*(["'])[A-Za-z][\w.-]*\3\s*\?>"""
)


class Declared(NamedTuple):
    """What an XML declaration says, besides the encoding."""

    standalone: bool = False
    is_xml_1_1: bool = False


class DtdProblem(NamedTuple):
    """Why pyexpat could not read a DTD. With no file, the line counts from the DOCTYPE's."""

    cause: str
    file: str | None
    line: int


class Dtd:
    """A parsed DTD: internal entities in `texts`, external ones in `files`, and `attributes`."""

    def __init__(self, resolver: FileResolver | None = None, is_xml_1_1: bool = False) -> None:
        self.resolver = resolver
        self.is_xml_1_1 = is_xml_1_1
        self.texts: dict[str, str] = {}
        self.files: dict[str, str | UnreadFile] = {}
        self.attributes: AttributeLists = {}
        self.unread: list[UnreadFile] = []
        self.problem: DtdProblem | None = None
        self.too_large = False
        self.rules = AttributeRules({})
        self._keeps_names = resolver is not None and resolver.reading.keep_entity_names
        self._replacements: dict[str, Replacement] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A copy for another process, which cannot read external entities."""
        return vars(self) | {"resolver": None, "rules": None, "_replacements": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, rules=AttributeRules(state["attributes"]))

    def replacement(self, name: str) -> Replacement | None:
        if name in self._replacements:
            return self._replacements[name]
        path = self.files.get(name)
        if isinstance(path, UnreadFile):
            raise refuse(path, f"the entity &{name};")
        if path is not None and self.resolver is not None:
            text = external_text(self.resolver, path, self.is_xml_1_1)
            declaration = re.match(_TEXT_DECLARATION, text)
            text = text[declaration.end() if declaration else 0 :]
        elif name in self.texts:
            keeps_name = self._keeps_names and "<" not in self.texts[name]
            text = (name if keeps_name else self.texts[name]).encode()
        else:
            return None
        made = Replacement(text + _PADDING, len(text), path is not None)
        return self._replacements.setdefault(name, made)


def external_text(resolver: FileResolver, path: str, is_xml_1_1: bool = False) -> bytes:
    """A DTD module or an external entity, in UTF-8 and with its characters checked."""
    window = TextWindow()

    def refuse_bytes(held: bytes) -> bytes:
        if is_xml_1_1 and held.startswith(versions.LINE_ENDS):
            return versions.with_usual_line_ends(held)
        line, column = window.place(window.offset + window.size)
        message = f"XML or {codec} forbids the character here"
        hint = "name the true encoding with --encoding"
        raise InputError(message, line=line, column=column, hint=hint)

    try:
        data = resolver.read(path)
        codec, bom = decoding.detect(data[: decoding.HEAD_SIZE], None)
        if codec == decoding.UTF8 and data.decode(codec, "replace").encode() != data:
            codec, bom = decoding.detect(data[: decoding.HEAD_SIZE], resolver.reading.encoding)
        window.open(decoding.to_utf8(iter((data,)), codec, bom), refuse_bytes)
        window.stop_at(versions.LINE_ENDS if is_xml_1_1 else ())
        while window.fill():
            pass
        text = window.peek(window.size)
        if is_xml_1_1:
            text = re.sub(rb"\A(<\?xml\s+version\s*=\s*.1\.)1", rb"\g<1>0", text)
        if resolver.reading.strict:
            return text
        # XML wants an encoding in such a file's declaration, and many have none.
        return re.sub(
            rb"""\A(<\?xml\s+version\s*=\s*.1\.0.)(?=\s*\?>)""", rb'\1 encoding="UTF-8"', text
        )
    except InputError as error:
        error.file = path
        raise


class _DeclinedError(Exception):
    pass


class _Expat:
    """Fills a Dtd by running pyexpat over a DOCTYPE and the files that it names."""

    def __init__(self, dtd: Dtd, standalone: bool) -> None:
        import pyexpat

        self._dtd = dtd
        self._standalone = standalone
        self._error = pyexpat.ExpatError
        self._describe = pyexpat.ErrorString
        self._texts: list[bytes] = []
        self._referring = 0
        root = pyexpat.ParserCreate("utf-8", " ")
        root.SetParamEntityParsing(pyexpat.XML_PARAM_ENTITY_PARSING_ALWAYS)
        root.EntityDeclHandler = self._entity
        root.AttlistDeclHandler = self._attribute
        root.ExternalEntityRefHandler = self._module
        root.SkippedEntityHandler = self._skipped
        self._parsers: list[Any] = [root]

    def read(self, doctype: bytes, folder: str) -> None:
        declaration = b'<?xml version="1.0" standalone="yes"?>' if self._standalone else b""
        self._folders = [folder]
        self._parsers[0].SetBase("0")
        with suppress(_DeclinedError):
            self._parse(declaration + doctype + b"<_/>", None)
            self._check_defaults()
        self._parsers.clear()

    def _decline(self, cause: str, file: str | None, line: int) -> None:
        self._dtd.problem = self._dtd.problem or DtdProblem(cause, file, line)
        raise _DeclinedError

    def _parse(self, text: bytes, file: str | None) -> None:
        text = versions.hide_controls(text) if self._dtd.is_xml_1_1 else text
        self._texts.append(text)
        try:
            self._parsers[-1].Parse(text, True)
        except self._error as error:
            self._decline(self._describe(error.code) or "", file, error.lineno)

    def _locate(self, system_id: str, base: str) -> str | UnreadFile:
        if self._dtd.resolver is None:
            return UnreadFile(system_id, "", "")
        return self._dtd.resolver.locate(system_id, self._folders[int(base)])

    def _module(self, _context: Any, base: Any, system_id: Any, _public_id: Any) -> int:
        path = self._locate(system_id, base)
        if len(self._parsers) > _DEEPEST_MODULE:
            self._decline("its modules nest too deeply", None, 1)
        self._parsers.append(self._parsers[-1].ExternalEntityParserCreate(None, "utf-8"))
        if isinstance(path, UnreadFile) or self._dtd.resolver is None:
            self._dtd.unread.append(path)  # type: ignore[arg-type]
            # Read as empty: expat would ignore every declaration after a module that it missed.
            self._parse(b" ", system_id)
        else:
            # expat's base must be UTF-8, which a path need not be.
            self._parsers[-1].SetBase(str(len(self._folders)))
            self._folders.append(os.path.dirname(path))
            try:
                text = external_text(self._dtd.resolver, path, self._dtd.is_xml_1_1)
            except InputError as error:
                self._decline(error.message, path, error.line or 1)
            self._parse(text, path)
        self._parsers.pop()
        return 1

    def _entity(
        self,
        name: str,
        is_parameter: bool,
        text: str | None,
        base: Any,
        system_id: Any,
        _public_id: Any,
        notation: str | None,
    ) -> None:
        self._referring += text is not None and bool(_REFERENCE.search(text))
        if self._referring > _MOST_REFERRING:
            self._decline("too many entities refer to others", None, 1)
        if is_parameter or notation or (self._standalone and len(self._parsers) > 1):
            return
        if text is not None:
            restored = self._dtd.is_xml_1_1 and versions.restore_controls(text, as_references=True)
            self._dtd.texts[name] = restored or text
        else:
            self._dtd.files[name] = self._locate(system_id, base)

    def _attribute(self, element: str, name: str, kind: Any, default: Any, _required: Any) -> None:
        if default and self._dtd.is_xml_1_1:
            default = versions.restore_controls(default, as_references=False)
        attributes = self._dtd.attributes.setdefault(element, {})
        attributes.setdefault(name, DeclaredAttribute.of_type(kind, default))

    def _skipped(self, name: str, _is_parameter: bool) -> None:
        """After an undefined parameter entity, expat ignores all declarations."""
        if not self._dtd.unread:
            self._decline(f"%{name}; is not defined", None, 1)

    def _check_defaults(self) -> None:
        """Refuse an undefined entity in an attribute default, which expat may drop silently."""
        for text in self._texts if self._dtd.resolver else ():
            if b"&" not in text or b"<!ATTLIST" not in text:
                continue
            for found in re.finditer(rb"(?s)<!--.*?-->|<!ATTLIST([^>&]*+&[^>]*+)", text):
                for name in re.findall(r"&([^#;\s&]+);", (found[1] or b"").decode()):
                    if name not in self._dtd.texts and name not in _PREDEFINED:
                        self._decline(f"the entity &{name}; is not defined", None, 1)


def read_dtd(doctype: bytes, declared: Declared, folder: str, resolver: FileResolver | None) -> Dtd:
    dtd = Dtd(resolver, declared.is_xml_1_1)
    _Expat(dtd, declared.standalone).read(doctype, folder)
    dtd.rules = AttributeRules(dtd.attributes)
    if resolver is not None:
        paths = {path for path in dtd.files.values() if isinstance(path, str)}
        dtd.too_large = sum(map(resolver.size_on_disk, paths)) > _MOST_EXTERNAL
    return dtd


def is_sound(declared: Declared, doctype: bytes) -> bool:
    """Whether the DOCTYPE itself is well-formed. The files that it names are not read."""
    return read_dtd(doctype, declared._replace(standalone=False), "", None).problem is None


class DtdLibrary:
    """A cache of parsed DTDs, shared by all threads, so that each distinct one is read once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._by_folder: dict[tuple[object, ...], Dtd] = {}
        self._by_file: dict[tuple[object, ...], Dtd] = {}

    def get(self, doctype: bytes, declared: Declared, folder: str, resolver: FileResolver) -> Dtd:
        from xmlindex.inputs.xml.doctype import system_id

        key = (doctype, declared, folder, resolver)
        dtd = self._by_folder.get(key)
        if dtd is not None:
            return dtd
        with self._lock:
            external, names_more = system_id(doctype)
            located = external and resolver.locate(external, folder)
            same = (doctype, declared, names_more and folder, resolver, located)
            dtd = self._by_file.get(same) or read_dtd(doctype, declared, folder, resolver)
            for cache, entry in ((self._by_folder, key), (self._by_file, same)):
                if len(cache) >= _MOST_CACHED:
                    cache.clear()
                cache[entry] = dtd
        return dtd
