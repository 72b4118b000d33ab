"""Formatting counts, sizes, durations and users' text for a terminal. It imports almost nothing."""

from collections.abc import Iterable


def printable(text: str) -> str:
    """The text with each control or invisible character replaced by its Python escape."""
    if text.isprintable():
        return text
    from unicodedata import category

    # Wide spaces and joiners are harmless, and some scripts cannot do without them.
    return "".join(
        c if c.isprintable() or c in "\u200c\u200d" or category(c) == "Zs" else ascii(c)[1:-1]
        for c in text
    )


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def size(amount: float) -> str:
    """A number of bytes, in decimal units."""
    units = ["bytes", "kB", "MB", "GB", "TB"]
    while amount >= 999.5 and len(units) > 1:
        amount, units = amount / 1000, units[1:]
    return f"{amount:.{int(amount < 99.95 and units[0] != 'bytes')}f} {units[0]}"


def duration(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.{2 if seconds < 9.995 else 1}f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def columns_of(text: str) -> int:
    """How wide printable text is on a terminal."""
    if text.isascii():
        return len(text)
    from unicodedata import category, east_asian_width

    return sum(1 + (east_asian_width(c) in "WF") for c in text if category(c) not in ("Mn", "Cf"))


def shortened(text: str, columns: int) -> str:
    """The text made printable, and cut with an ellipsis to fit in `columns`."""
    text = printable(text[: 2 * columns + 1])
    if columns_of(text) <= columns:
        return text
    text = text[: max(columns - 1, 0)]
    while text and columns_of(text) >= columns:
        text = text[:-1]
    return text + "…"


def did_you_mean(word: str, known: Iterable[str]) -> str | None:
    """A hint that names the known words nearest to a misspelt one, if any is near."""
    from difflib import get_close_matches

    near = get_close_matches(word, list(known), 3)
    return f"did you mean {' or '.join(near)}?" if near else None
