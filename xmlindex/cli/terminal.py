"""Writing to standard output and standard error. On a terminal, control characters are escaped."""

import os
import re
import sys
from collections.abc import Iterable

from xmlindex.base.platform import is_closed_pipe
from xmlindex.base.text import printable
from xmlindex.errors import InputError

# In UTF-8: C0 but for tab and line feed, DEL, C1, and the bytes of a surrogate.
_CONTROLS = rb"[\x00-\x08\x0b-\x1f\x7f]|\xc2[\x80-\x9f]|\xed[\xa0-\xbf][\x80-\xbf]"
PLAIN_ESCAPE = "\\x{:02x}"
_ERASE_LINE = "\r\x1b[K"
_status_shown = False


class OutputClosed(Exception):
    """The reader of standard output has closed it, as `head` does. This is not a failure."""


def is_screen(stream: object) -> bool:
    return bool(getattr(stream, "isatty", bool)())


def width(descriptor: int) -> int:
    try:
        return os.get_terminal_size(descriptor).columns or 80
    except OSError:
        return 80


def write(pieces: Iterable[bytes], escape: str = PLAIN_ESCAPE) -> bool:
    """Write pieces of UTF-8 to standard output. Returns whether there were any bytes.

    On a terminal, each control character is replaced by `escape.format(its code point)`.
    """
    if sys.stdout is None:
        raise OutputClosed

    def escaped(match: re.Match[bytes]) -> bytes:
        return escape.format(ord(match[0].decode(errors="surrogatepass"))).encode()

    on_screen = is_screen(sys.stdout)
    stream, written = sys.stdout.buffer, False
    for piece in pieces:
        written = written or bool(piece)
        view = memoryview(re.sub(_CONTROLS, escaped, piece) if on_screen else piece)
        try:
            while view:  # Under `python -u` the stream is raw, and may take only a part.
                view = view[stream.write(view) or 0 :]
            stream.flush()
        except OSError as error:
            if is_closed_pipe(error):
                raise OutputClosed from None
            raise InputError(f"cannot write to standard output: {error.strerror}") from None
    return written


def show(text: str) -> None:
    """Print some lines of a result."""
    write([f"{text}\n".encode(errors="backslashreplace")])


def abandon_output() -> None:
    """Discard output that cannot be written, or Python would try again at exit and complain."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(message: str) -> None:
    """Print an error, a warning or a note."""
    set_status("")
    _to_standard_error("".join(f"{printable(line)}\n" for line in message.split("\n")))


def set_status(line: str) -> None:
    """Replace the progress line on the terminal. An empty line erases it."""
    global _status_shown
    if line or _status_shown:
        _status_shown = bool(line)
        _to_standard_error(_ERASE_LINE + printable(line)[: width(2) - 1])


def _to_standard_error(text: str) -> None:
    try:
        if sys.stderr is not None:
            sys.stderr.write(text)
            sys.stderr.flush()
    except OSError:
        pass  # A closed standard error is no reason to stop the work.
