"""The XHTML and HTML output methods."""

import re
import unicodedata

from xmlindex.base.stack import with_room
from xmlindex.query.codes import error
from xmlindex.query.items.nodes import Subtree
from xmlindex.query.serialization.xml import XmlWriter
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, INSTRUCTION, TEXT, Label

_XHTML = "http://www.w3.org/1999/xhtml"
# HTML5 knows the elements of these namespaces only without a prefix.
_UNPREFIXED = (_XHTML, "http://www.w3.org/2000/svg", "http://www.w3.org/1998/Math/MathML")


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


_EMPTY = _names("area base br col embed hr img input link meta param")
_EMPTY_IN_4, _EMPTY_IN_5 = _names("basefont frame isindex"), _names("keygen source track wbr")
_INLINE = _names(
    """a abbr acronym applet area audio b basefont bdi bdo big br button canvas cite code data
    datalist del dfn em embed font i iframe img input ins kbd label map mark math meter noscript
    object output picture progress q ruby s samp select small span strike strong sub sup svg
    template textarea time tt u var video wbr"""
)
_VERBATIM = _names("pre script style textarea title")
_UNESCAPED = _names("script style")
_URI_ATTRIBUTES = _names(
    """action archive background cite classid codebase data datasrc formaction href icon longdesc
    manifest poster profile src usemap"""
)
_BOOLEAN_ATTRIBUTES = _names(
    """async autofocus autoplay checked compact controls declare default defer disabled
    formnovalidate hidden ismap loop multiple nohref noresize noshade novalidate nowrap open
    readonly required reversed selected"""
)


class XhtmlWriter(XmlWriter):
    @property
    def is_html_5(self) -> bool:
        return (self.parameters.html_version or 0) >= 5

    def html_name(self, label: Label) -> str:
        """An HTML element's name in lower case; "" for any other node."""
        is_html = label.uri == _XHTML or (not label.uri and self.is_html_5)
        return label.local.lower() if is_html and label.kind == ELEMENT else ""

    def is_void(self, element: Label) -> bool:
        return self.html_name(element) in _EMPTY | (_EMPTY_IN_5 if self.is_html_5 else _EMPTY_IN_4)

    def doctype(self, root: Subtree) -> str:
        if (
            self.is_html_5
            and self.html_name(root.label) == "html"
            and not self.parameters.doctype_system
        ):
            return f"<!DOCTYPE {root.label.local}>\n"
        return super().doctype(self.prepared(root))

    def is_inline(self, node: Subtree) -> bool:
        return node.label.kind == TEXT or self.html_name(node.label) in _INLINE

    def is_verbatim(self, element: Label) -> bool:
        name, listed = self.html_name(element), self.parameters.suppress_indentation
        is_listed = any(one.local.lower() == name and one.uri in ("", _XHTML) for one in listed)
        return name in _VERBATIM | _INLINE or is_listed or super().is_verbatim(element)

    def prepared(self, element: Subtree) -> Subtree:
        label, children, given = element.label, element.children, self.parameters
        if self.is_html_5:
            kept = tuple(one for one in label.declarations if one[1] not in _UNPREFIXED)
            label = label._replace(
                declarations=kept, prefix=label.prefix * (label.uri not in _UNPREFIXED)
            )
        if given.include_content_type and self.html_name(label) == "head":
            own = {
                "http-equiv": "Content-Type",
                "content": f"{given.media_type}; charset={given.encoding}",
            }
            attributes = [Subtree(Label(ATTRIBUTE, name), value) for name, value in own.items()]
            meta = Subtree(Label(ELEMENT, "meta", label.uri, label.prefix), "", attributes)
            children = [meta, *(child for child in children if not self._is_content_type(child))]
        return Subtree(label, "", element.attributes, children, element.inherits)

    def _is_content_type(self, node: Subtree) -> bool:
        return self.html_name(node.label) == "meta" and any(
            (one.label.tag.lower(), one.value.strip().lower()) == ("http-equiv", "content-type")
            for one in node.attributes
        )

    def attribute_value(self, attribute: Subtree, element: Label) -> str:
        name, owner = attribute.label.tag.lower(), self.html_name(element)
        is_uri = name in _URI_ATTRIBUTES or (owner, name) in (("a", "name"), ("script", "for"))
        if not (owner and is_uri and self.parameters.escape_uri_attributes):
            return attribute.value
        return re.sub(
            "[^ -~]+",
            lambda run: "%" + run[0].encode(errors="surrogatepass").hex("%").upper(),
            unicodedata.normalize("NFC", attribute.value),
        )

    def attribute(self, attribute: Subtree, element: Label) -> str:
        value = self.attribute_value(attribute, element)
        return super().attribute(Subtree(attribute.label, value), element)

    def empty_ending(self, element: Label) -> str:
        return " />" if self.is_void(element) else f"></{element.name}>"


class HtmlWriter(XhtmlWriter):
    def _check(self) -> None:
        if not re.fullmatch(r"[1-4](\.[0-9]+)?|5(\.0*)?", version := self._version):
            raise error("SESU0013", f"there is no HTML {version}", "write 4.01 or 5.0")

    @property
    def _version(self) -> str:
        return str(self.parameters.html_version or self.parameters.version or "5.0")

    @property
    def is_html_5(self) -> bool:
        return self._version.startswith("5")

    def html_name(self, label: Label) -> str:
        is_html = not label.uri or (label.uri == _XHTML and self.is_html_5)
        return label.local.lower() if is_html and label.kind == ELEMENT else ""

    def declaration(self) -> str:
        return ""

    def doctype(self, root: Subtree) -> str:
        is_given = self.parameters.doctype_public or self.parameters.doctype_system
        is_page = self.is_html_5 and self.html_name(root.label) == "html"
        return self.named_doctype("html") if is_given or is_page else ""

    def prepared(self, element: Subtree) -> Subtree:
        if self.html_name(element.label) in _UNESCAPED and element.children:
            text = Subtree(Label(TEXT), "".join(map(self._unescaped, element.children)))
            element = Subtree(element.label, "", element.attributes, [text], element.inherits)
        return super().prepared(element)

    def _unescaped(self, node: Subtree) -> str:
        if node.label.kind != ELEMENT:
            return node.value if node.label.kind == TEXT else self.leaf(node)
        attributes = "".join(f' {one.label.name}="{one.value}"' for one in node.attributes)
        inside = "".join(with_room(self._unescaped, child) for child in node.children)
        return f"<{node.label.name}{attributes}>{inside}{self.end_tag(node.label)}"

    def escaped(self, text: str, in_attribute: bool = False) -> str:
        if not self.is_html_5 and (control := re.search("[\x7f-\x9f]", text)):
            message = f"HTML 4 does not allow U+{ord(control[0]):04X}"
            raise error("SERE0014", message, "set html-version to 5.0")
        return super().escaped(text, in_attribute)

    def attribute(self, attribute: Subtree, element: Label) -> str:
        name, written = attribute.label.name, super().attribute(attribute, element)
        if not self.html_name(element):
            return written
        if name.lower() in _BOOLEAN_ATTRIBUTES and attribute.value.lower() == name.lower():
            return name
        return written.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;{", "&{")

    def empty_ending(self, element: Label) -> str:
        return ">" + self.end_tag(element) if self.html_name(element) else "/>"

    def end_tag(self, element: Label) -> str:
        return "" if self.is_void(element) else super().end_tag(element)

    def leaf(self, node: Subtree) -> str:
        if node.label.kind != INSTRUCTION:
            return super().leaf(node)
        if ">" in node.value:
            raise error("SERE0015", "in HTML an instruction cannot hold >", "use replace()")
        return super().leaf(node).removesuffix("?>") + ">"

    def text(self, text: str, parent: Label | None) -> str:
        name = "" if parent is None else self.html_name(parent)
        if name in _UNESCAPED:
            return self.characters.expanded(text)
        return self.escaped(text) if name else super().text(text, parent)
