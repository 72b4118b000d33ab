"""Reading text files."""

import codecs
import re

from xmlindex.errors import QueryError
from xmlindex.query.codes import error
from xmlindex.query.functions.context import Caller
from xmlindex.query.functions.external.files import allowed_path, read_text
from xmlindex.query.functions.library import scalar
from xmlindex.query.functions.text.characters import NOT_IN_XML

_PARAMETERS = "xs:string?", "xs:string"


def file_text(caller: Caller, reference: str, encoding: str | None = None) -> str:
    """It is read once in a run, so that the query sees no change to it."""
    path = allowed_path(reference, caller.static.base_uri, caller.run.allowed_folders, "FOUT1170")
    key = "text", path, encoding
    if key not in caller.run.memo:
        try:
            codecs.lookup("utf-8" if encoding is None else encoding)
        except (LookupError, ValueError):
            raise error("FOUT1190", f"there is no encoding {encoding!r}", "try UTF-8") from None
        caller.run.memo[key] = read_text(path, "FOUT1170", encoding, "FOUT1190")
    return caller.run.memo[key]  # type: ignore[no-any-return]


@scalar("fn:unparsed-text", *_PARAMETERS, gives="xs:string?", optional=1, context=True)
def unparsed_text(caller: Caller, reference: str | None, encoding: str | None = None) -> str | None:
    if reference is None:
        return None
    text = file_text(caller, reference, encoding)
    if wrong := NOT_IN_XML.search(text):
        line = text.count("\n", 0, wrong.start()) + 1
        message = f"line {line} of {reference} has U+{ord(wrong[0]):04X}, which XML does not allow"
        raise error("FOUT1190", message, "check the encoding, or remove the character")
    return text


@scalar("fn:unparsed-text-lines", *_PARAMETERS, gives="xs:string*", optional=1, context=True)
def unparsed_lines(caller: Caller, reference: str | None, encoding: str | None = None) -> list[str]:
    lines = re.split("\r\n|[\r\n]", unparsed_text(caller, reference, encoding) or "")
    return lines if lines[-1] else lines[:-1]


@scalar("fn:unparsed-text-available", *_PARAMETERS, gives="xs:boolean", optional=1, context=True)
def is_available(caller: Caller, reference: str | None, encoding: str | None = None) -> bool:
    try:
        return unparsed_text(caller, reference, encoding) is not None
    except QueryError:
        return False
