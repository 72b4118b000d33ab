"""The labels of text encodings, and the wider character sets that files use under them."""

import codecs
import re
from contextlib import suppress

# The labels in the IANA and WHATWG registries that Python lacks, in the form that `_bare` gives.
_LABELS = {
    "big5": "cnbig5",
    "cp1140": "ebcdicus37euro",
    "cp1252": "userdefined",
    "cp858": "pcmultilingual850euro",
    "cp932": "windows31j",
    "euc_jp": "cp51932 eucpkdfmtjapanese extendedunixcodepackedformatforjapanese",
    "euc_kr": "isoir149 ksc56011989",
    "gb2312": "gb231280",
    "iso2022_jp_ext": "cp50220",
    "iso8859-15": "isolatin9",
    "iso8859-6": "iso88596e iso88596i",
    "iso8859-7": "suneugreek",
    "iso8859-8": "iso88598e iso88598i logical visual",
    "koi8-r": "koi koi8",
    "koi8-u": "koi8ru",
    "mac-cyrillic": "macukrainian",
    "mac-roman": "mac",
    "utf-16": "iso10646ucs2 ucs2 unicode unicode11",
    "utf-16-be": "unicodefffe",
    "utf-16-le": "unicodefeff",
    "utf-32": "iso10646ucs4 ucs4",
    "utf-8": "unicode11utf8 unicode20utf8",
}
_CODE_PAGE = r"(?:ccsid|cp|dos|ibm|ms|windows)0*(\d+)"

# Files that declare one of these encodings are often written in one that extends it.
WIDER = {
    "ascii": ("utf-8",),
    "big5": ("cp950", "big5hkscs"),
    "big5hkscs": ("cp950",),
    "euc_jp": ("cp932",),
    "euc_kr": ("cp949",),
    "gb2312": ("gb18030",),
    "gbk": ("gb18030",),
    "iso2022_jp": ("cp932",),
    "shift_jis": ("cp932",),
}
# The few characters for which the wider encoding has another code point.
WIDER_SPELLINGS = {
    "gb2312": {"\u30fb": "\xb7", "\u2015": "\u2014"},
    "shift_jis": dict(
        zip("\u301c\u2016\u2212\xa2\xa3\xac", "\uff5e\u2225\uff0d\uffe0\uffe1\uffe2", strict=True)
    ),
}
IN_BROWSERS = {
    "ascii": "cp1252",
    "big5": "big5hkscs",
    "euc_kr": "cp949",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "iso8859-1": "cp1252",
    "iso8859-9": "cp1254",
    "iso8859-11": "cp874",
    "shift_jis": "cp932",
    "tis-620": "cp874",
}


def codec_for(label: str) -> str:
    """Python's name for the codec with this label. Raises LookupError if it has none."""
    label = re.sub("^(x-)+", "", label.strip().lower())
    try:
        name = codecs.lookup(label).name
    except LookupError:
        name = codecs.lookup(_respelt(_bare(label))).name
    return "utf-8" if name == "utf-8-sig" else name


def _bare(label: str) -> str:
    """A label without punctuation, and without the `cs` that starts IANA's short aliases."""
    return re.sub("[^a-z0-9]", "", label).removeprefix("cs")


def _respelt(bare: str) -> str:
    from encodings.aliases import aliases

    for name, labels in _LABELS.items():
        if bare in labels.split():
            return name
    for alias, name in aliases.items():
        if bare in (_bare(alias), _bare(name)):
            return name
    if page := re.fullmatch(_CODE_PAGE, bare):
        return f"cp{page[1]:0>3}"
    return re.sub("^(koi8|mac)", r"\1_", bare)


def wider_character(codec: str, data: bytes) -> tuple[str, int] | None:
    """The character of a wider set that `data` starts with, and its size in bytes."""
    if codec in ("euc_jp", "iso2022_jp"):
        if len(data) < 2 or (codec == "euc_jp") != (data[0] > 0x80):
            return None
        data = _as_shift_jis(data[0] & 0x7F, data[1] & 0x7F) if data[0] ^ data[1] < 0x80 else b""
    for wider in WIDER[codec]:
        for size in range(2, len(data) + 1):
            with suppress(UnicodeError):
                if len(character := data[:size].decode(wider)) == 1:
                    return character, size
    return None


def _as_shift_jis(row: int, cell: int) -> bytes:
    """A character of JIS X 0208. Python has Windows's additions to that set only in cp932."""
    if not (0x20 < row < 0x7F and 0x20 < cell < 0x7F):
        return b""
    lead, trail = divmod((row - 0x21) * 94 + cell - 0x21, 188)
    return bytes([lead + (0x81 if lead < 0x1F else 0xC1), trail + (0x40 if trail < 0x3F else 0x41)])
