"""Strings as Unicode code points, and their normal forms."""

import re
import unicodedata

import numpy as np

from xmlindex.base.arrays import offsets_of
from xmlindex.base.strings import Strings
from xmlindex.query.codes import error
from xmlindex.query.functions.library import scalar, vector
from xmlindex.query.groups import require_room
from xmlindex.query.items.casting import WHITE_SPACE
from xmlindex.query.values.columns import Scalars, Texts
from xmlindex.query.values.conversions import as_doubles, row_strings
from xmlindex.query.values.rows import Value, flat

NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
NORMAL_FORMS = ("NFC", "NFD", "NFKC", "NFKD")


@vector("fn:string-to-codepoints", "xs:string?", gives="xs:integer*")
def string_to_codepoints(text: Value) -> Value:
    strings = row_strings(text)
    require_room(int((sizes := strings.lengths()).sum()), len(strings))
    whole = Strings.concatenated([strings]).data.decode(errors="surrogatepass")
    codes = np.frombuffer(whole.encode("utf-32-le", "surrogatepass"), "<u4")
    return flat(sizes, Scalars(codes.astype(np.int64)))


@vector("fn:codepoints-to-string", "xs:integer*", gives="xs:string")
def codepoints_to_string(value: Value) -> Value:
    items = value.items()
    codes = as_doubles(items).clip(0, 0x110000).astype("<u4") % 0x110000
    whole = codes.tobytes().decode("utf-32-le", "surrogatepass")
    if wrong := NOT_IN_XML.search(whole):
        code = items[wrong.start() : wrong.end()].tolist()[0]
        raise error("FOCH0001", f"XML has no character with the code point {code}")
    widths = 1 + np.searchsorted([0x80, 0x800, 0x10000], codes, "right")
    offsets = offsets_of(widths)[offsets_of(value.sizes)]
    return Texts(Strings(whole.encode(), offsets[:-1], offsets[1:]))


@scalar("fn:normalize-unicode", "xs:string?", "xs:string", gives="xs:string", optional=1)
def normalize_unicode(text: str | None, form: str = "NFC") -> str:
    form = form.strip(WHITE_SPACE).upper()
    if text is None or not form:
        return str(text or "")
    if form not in NORMAL_FORMS:
        hint = f"choose from {', '.join(NORMAL_FORMS)}"
        raise error("FOCH0003", f"there is no normal form {form!r}", hint)
    return unicodedata.normalize(form, str(text))  # type: ignore[arg-type]
