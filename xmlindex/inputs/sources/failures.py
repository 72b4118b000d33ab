"""The ways in which an input's bytes can fail to arrive."""

from xmlindex.errors import InputError

CUT_OFF = "the file was cut off; fetch or write it again"


class TruncatedError(InputError):
    """The input stops short. What it has is sound, so --salvage can keep that."""


class DamagedError(InputError):
    """Compressed data fails a check, so nothing that was unpacked from it can be trusted."""


class UnreadableError(InputError):
    """The system cannot open or read a file."""


def truncated(what: str) -> TruncatedError:
    return TruncatedError(f"truncated: {what}", hint=CUT_OFF)


def unreadable(error: OSError, name: str | None = None) -> UnreadableError:
    return UnreadableError(f"cannot read it: {error.strerror or error}", file=name)


def stops_short(method: str) -> TruncatedError:
    return truncated(f"the {method} data stops short")


def damaged_data(method: str, cause: object) -> DamagedError:
    return DamagedError(f"the {method} data is damaged ({cause})")


def followed_by_other(method: str) -> DamagedError:
    return DamagedError(f"something else follows the {method} data")
