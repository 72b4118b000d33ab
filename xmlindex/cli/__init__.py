"""The command line: arguments, printing and progress, with no logic of its own.

Start-up is a large part of a short command, so each one imports only what it needs.
"""

import atexit
import gc
import importlib
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from xmlindex import errors
from xmlindex.base import platform
from xmlindex.cli import memory, parsing, terminal
from xmlindex.errors import XMLIndexError, XMLIndexWarning

SUCCESS, FAILURE, BAD_USAGE = range(3)
_SIGNALLED = 128


class _Stopped(BaseException):
    """Raised on SIGTERM and its like, so that writers clean up as they do on Ctrl-C."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the process's command line, or just `arguments`, and return the exit status."""
    if arguments is not None:
        return _run(list(arguments))
    # We never call OpenBLAS, and starting its threads would double numpy's import time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collect garbage less often: imports make many objects, and free few.
    gc.set_threshold(200_000)
    for number in platform.STOP_SIGNALS:
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _stop)
    platform.prepare_terminal()
    status = _run(sys.argv[1:])
    terminal.abandon_output()
    gc.freeze()  # spares the collection at exit
    return status


def run_process() -> NoReturn:
    """The `xmlindex` program. It skips Python's teardown, a tenth of a short command's time."""
    status = main()
    if "cProfile" in sys.modules:  # which reports once the program has ended
        sys.exit(status)
    atexit._run_exitfuncs()
    terminal.abandon_output()
    os._exit(status)


def _stop(number: int, _: object) -> None:
    raise _Stopped(number)


def _run(arguments: list[str]) -> int:
    errors.names_flags = True
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", XMLIndexWarning)
            warnings.showwarning = lambda message, *_, **__: terminal.say(f"warning: {message}")
            return _dispatch(arguments)
    except parsing.UsageError as error:
        terminal.say(f"{error.usage}error: {error}")
        return BAD_USAGE
    except terminal.OutputClosed:
        return SUCCESS
    except Exception as error:
        if memory.has_run_out(error):
            hint = "lower --memory or --jobs, or ask for less"
            limit = "raise `ulimit -v`, " * platform.has_address_limit()
            terminal.say(f"error: out of memory\nhint: {limit}{hint}")
        elif isinstance(error, XMLIndexError):
            terminal.say(f"error: {error}")
        elif isinstance(error, OSError):
            place = f"{error.filename}: " if error.filename else ""
            terminal.say(f"error: {place}{error.strerror or error}")
        else:
            raise
    except KeyboardInterrupt:
        terminal.say("interrupted")
        return _SIGNALLED + signal.SIGINT
    except _Stopped as stop:
        return _SIGNALLED + int(stop.args[0])
    finally:
        errors.names_flags = False
    return FAILURE


def _dispatch(arguments: list[str]) -> int:
    try:
        command, options = parsing.parse(arguments)
    except parsing.Answered as answer:
        terminal.show(str(answer))
        return SUCCESS
    memory.guard_numpy()
    handlers = importlib.import_module(f"xmlindex.cli.{command.module}")
    status: int | None = getattr(handlers, command.name)(**options)
    return status or SUCCESS
