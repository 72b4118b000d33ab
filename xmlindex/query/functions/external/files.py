"""The only way in which a query reads a file. It must lie in a folder that the user allowed.

Symbolic links and `..` are resolved before that is checked. Nothing is read from the network.
"""

import codecs
import os
import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

from xmlindex.base.platform import from_url
from xmlindex.base.text import shortened
from xmlindex.query.codes import error
from xmlindex.query.functions.text.uris import is_uri, resolved, uri_parts
from xmlindex.query.groups import require_text_room

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_DECLARATION = rb"""<\?xml\s[^>]*?encoding\s*=\s*["']([\w.-]+)"""


def allowed_path(reference: str, base: str, folders: Sequence[str], code: str) -> str:
    """The real path of the file that a path or a `file:` URI names; or else the error `code`.

    A relative one starts from the URI `base`, or without that from the current folder.
    """
    shown = repr(shortened(reference, 100))
    path = reference
    if not os.path.splitdrive(reference)[0]:
        scheme, host, path, query, fragment = uri_parts(resolved(reference, base))
        if scheme.lower() not in ("", "file:") or host.lower() not in ("", "//", "//localhost"):
            hint = "download it into a folder, and name that with --allow-files"
            raise error(code, f"{shown} is not a local file, and a query reads no other", hint)
        path = unquote(path + query, errors="surrogateescape")
        if fragment or not is_uri(reference) or "\0" in path:
            raise error(code, f"{shown} is not a file's URI", "write # as %23, and % as %25")
        path = from_url(path)
    real = os.path.realpath(path)
    # The message must not tell whether a file outside exists.
    if not any(Path(real).is_relative_to(folder) for folder in folders):
        hint = "name its folder with --allow-files"
        raise error(code, f"the query is not allowed to read {shown}", hint)
    # A pipe or a device might never end.
    if not os.path.isfile(real):
        raise error(
            code, f"there is no file {shown}", f"it was looked for at {shortened(real, 200)}"
        )
    return real


def read_text(
    path: str, code: str, encoding: str | None = None, bad_text: str | None = None
) -> str:
    """In the encoding that a byte order mark or an XML declaration gives, else `encoding` or UTF-8.

    If the file cannot be read, that is the error `code`; if it cannot be decoded, `bad_text`.
    """
    try:
        require_text_room(os.path.getsize(path), 1)
        data = Path(path).read_bytes()
    except OSError as problem:
        raise error(code, f"cannot read {path}: {problem.strerror}", "check the file") from None
    if mark := next((mark for mark in _MARKS if data.startswith(mark)), None):
        data, encoding = data[len(mark) :], _MARKS[mark]
    elif declared := re.match(_DECLARATION, data):
        encoding = declared[1].decode()
    try:
        return data.decode(encoding or "utf-8")
    except (LookupError, ValueError) as problem:
        hint = "give its encoding, or convert it to UTF-8"
        raise error(bad_text or code, f"cannot decode {path}: {problem}", hint) from None
