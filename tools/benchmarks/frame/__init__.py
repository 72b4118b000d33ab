"""What the sections share: settings, timing, whole processes and tables."""

from benchmarks.frame.processes import XMLINDEX, Usage, best_processes, run_process
from benchmarks.frame.settings import Bench, BenchmarkError, Unavailable, agree, folder_size
from benchmarks.frame.tables import Table, at_least, at_most, megabytes, number, seconds, times
from benchmarks.frame.timing import Timed, best_of, timed

__all__ = [
    "XMLINDEX",
    "Bench",
    "BenchmarkError",
    "Table",
    "Timed",
    "Unavailable",
    "Usage",
    "agree",
    "at_least",
    "at_most",
    "best_of",
    "best_processes",
    "folder_size",
    "megabytes",
    "number",
    "run_process",
    "seconds",
    "timed",
    "times",
]
