"""Every kind of malformed XML: its message, its hint, and whether --repair repairs it."""

from typing import NamedTuple

from xmlindex.inputs.sources.failures import CUT_OFF

MULTI_DOCUMENT = "add --multi-document to read a file of several documents or records"
HTML = "add --parser html to read a web page"
REPAIR = "add --repair to repair this"
_DROP = "add --repair to drop such characters"
_LESS_THAN = "write it as &lt;, or add --repair", "bare < (kept as text)"
_FIRST_COUNTS = "add --repair to keep the first", "repeated attributes (the first counts)"
_OTHER_TEXT = "text around documents (left out)"


class Fault(NamedTuple):
    message: str  # a format string for the details
    hint: str | None = None
    repair: str | None = None  # its name in the report of repairs, if it can be repaired

    @property
    def is_truncation(self) -> bool:
        return "truncated" in self.message


FAULTS = {
    "ampersand": Fault(
        "an & starts no reference",
        "write it as &amp;, or add --repair",
        "bare ampersands (kept as text)",
    ),
    "attribute": Fault("the attribute {} needs = and a value in quotes"),
    "binary": Fault(
        "this is not XML, nor an archive or a compressed file of a known kind",
        "gzip, bzip2, xz, zstd, zip, 7z and tar are known; unpack others, and pipe them to -",
    ),
    "blow-up": Fault(
        "entities or attribute defaults expand to far more text than the file holds",
        "this looks like an entity bomb",
    ),
    "byte-order-mark": Fault(
        "a byte order mark is repeated, or is not at the start",
        "add --repair to drop it",
        "extra byte order marks (dropped)",
    ),
    "character": Fault("XML forbids the character {}", _DROP, "forbidden characters (dropped)"),
    "comment": Fault("a comment holds --", REPAIR, "comments that hold -- (written as - -)"),
    "declaration": Fault("the XML declaration is malformed"),
    "declaration-place": Fault(
        "an XML declaration can only stand at the very start of a document",
        "remove what precedes it; if that is an unfinished document, it is truncated",
    ),
    "doctype": Fault("the DTD is malformed: {}", REPAIR, "broken DTD declarations (left out)"),
    "doctype-end": Fault("the DOCTYPE has no end within 32 MB: it is truncated or malformed"),
    "duplicate": Fault("the attribute {} is given twice", *_FIRST_COUNTS),
    "duplicate-default": Fault(
        "the DTD's default for {} repeats an attribute under another prefix"
    ),
    "duplicate-name": Fault("the attribute {} is given twice, under two prefixes", *_FIRST_COUNTS),
    "empty": Fault(
        "the file is empty or truncated: it holds no XML", "remove it, or fetch it again"
    ),
    "empty-namespace": Fault("the prefix {} is bound to an empty namespace"),
    "encoding": Fault(
        "the byte {} is not valid {}",
        "name the true encoding with --encoding, such as --encoding windows-1252, "
        "or add --repair if only a few bytes are wrong",
        "bytes that the encoding forbids (read as Windows-1252)",
    ),
    "entity-html": Fault(
        "the entity &{}; is not defined by any DTD",
        "add --repair to read it as in HTML",
        "HTML entities (replaced)",
    ),
    "entity-loop": Fault("the entity {} refers to itself, or entities nest over 100 deep"),
    "entity-markup": Fault("the entity {} holds unbalanced or unfinished markup"),
    "entity": Fault(
        "the entity &{}; is not defined by any DTD",
        "name a DTD with --dtd, or add --repair to keep it as text",
        "undefined entities (kept as text)",
    ),
    "external-in-attribute": Fault("an attribute cannot refer to the external entity {}"),
    "glued": Fault("more follows after the end of the document", MULTI_DOCUMENT),
    "html": Fault("{}", None, "names and comments that XML cannot hold (rewritten)"),
    "instruction": Fault("a processing instruction needs a name with no colon, then a space"),
    "late-declaration": Fault(
        "an XML declaration can only stand at the very start of a document",
        REPAIR,
        "XML declarations that do not come first (read)",
    ),
    "leading-text": Fault(
        "there is other text before the document", "add --repair to leave it out", _OTHER_TEXT
    ),
    "less-than": Fault("a < starts no tag", *_LESS_THAN),
    "less-than-in-attribute": Fault(
        "an attribute's value holds a <, or lacks its closing quote", *_LESS_THAN
    ),
    "markup": Fault("this <! starts no comment, CDATA section or DOCTYPE that may stand here"),
    "mismatch": Fault("</{}> does not close <{}>"),
    "name": Fault("{} is not a valid name"),
    "no-root": Fault("truncated: the file ends before its root element", CUT_OFF),
    "not-xml": Fault("this is not XML: there is text before the first element"),
    "prefix": Fault(
        "the namespace prefix {} is not declared", REPAIR, "undeclared prefixes (declared)"
    ),
    "reserved-namespace": Fault("the prefixes xml and xmlns, and their namespaces, are reserved"),
    "section-end": Fault(
        "]]> ends no CDATA section", "write it as ]]&gt;, or add --repair", "stray ]]> (kept)"
    ),
    "split-character": Fault("truncated: the text ends inside a character", CUT_OFF),
    "stray-end-tag": Fault("this end tag closes nothing"),
    "surrogates": Fault(
        "{} writes one character as two surrogates", REPAIR, "surrogate pairs (joined)"
    ),
    "tag": Fault("the tag is malformed: an attribute after a space, or its end, must come here"),
    "text-between": Fault(
        "there is other text around the documents",
        "add --repair --multi-document to read the documents in it",
        _OTHER_TEXT,
    ),
    "too-long": Fault("a text, tag or comment is longer than 512 MB"),
    "trailing-text": Fault(
        "there is text after the end of the document", "add --repair to leave it out", _OTHER_TEXT
    ),
    "truncated": Fault("truncated: the file ends inside <{}>", CUT_OFF),
    "unclosed": Fault("truncated: the file ends before {!r} is closed", CUT_OFF),
    "wider": Fault(
        "the character {} is not in {}, but in an encoding that extends it",
        "add --repair to read it so, or name that encoding: --encoding {}",
        "characters of a wider encoding than the one declared (read as that)",
    ),
}
