"""The limits on a command's resources: its memory budget and its number of threads."""

from xmlindex.base.platform import usable_cores, usable_memory
from xmlindex.errors import InputError

DEFAULT_MEMORY = "auto"
_USUAL_MEMORY, _MEMORY_PER_JOB = 512 << 20, 96 << 20
_UNITS = {"": 1, "K": 1 << 10, "M": 1 << 20, "G": 1 << 30, "T": 1 << 40}


def memory_bytes(memory: int | str, jobs: int = 1) -> int:
    """The number of bytes in a size such as 512M, 1.5GB or 1000000.

    "auto" is 512M, or half of what the process may use if that is less. For work whose `jobs` each
    need their own memory it is more, up to a quarter of what the process may use.
    """
    if memory == DEFAULT_MEMORY:
        usable = usable_memory()
        return max(min(_USUAL_MEMORY, usable // 2), min(jobs * _MEMORY_PER_JOB, usable // 4))
    text = str(memory).strip().upper().removesuffix("B").removesuffix("I")
    unit = text[-1:] if text[-1:] in _UNITS else ""
    try:
        size = int(float(text.removesuffix(unit)) * _UNITS[unit])
    except (ValueError, OverflowError):
        size = 0
    if size <= 0:
        raise InputError(f"{memory!r} is not an amount of memory", hint="write it as 512M or 2G")
    return size


def job_count(jobs: int | None = None) -> int:
    """`jobs`, or the number of cores that this process may use."""
    if jobs is None:
        return usable_cores()
    if jobs < 1:
        raise InputError(f"cannot work with {jobs} jobs", hint="--jobs takes 1 or more")
    return jobs
