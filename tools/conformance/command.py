"""The command line of tools/qt3."""

import argparse
import io
import os
import signal
import traceback
from collections import Counter
from contextlib import redirect_stderr
from fnmatch import fnmatch
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

from conformance.catalog import cases, set_files
from conformance.running import Runner

_SECONDS = 20  # for one case


def _time_out(*_: object) -> None:
    raise TimeoutError(f"over {_SECONDS} seconds")


def _run_set(
    suite: Path, pattern: str, entry: tuple[str, Path]
) -> list[tuple[str, str, str | None]]:
    signal.signal(signal.SIGALRM, _time_out)
    outcomes = []
    with TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):  # for trace()
        runner = Runner(suite, Path(folder))
        for case in cases(suite, *entry):
            if case.lacks or not fnmatch(case.name, pattern):
                continue
            signal.alarm(_SECONDS)
            try:
                failure = runner.failure(case)
            except Exception as error:
                where = traceback.extract_tb(error.__traceback__)[-1]
                failure = f"CRASH {error!r:.200} at {Path(where.filename).name}:{where.lineno}"
            signal.alarm(0)
            query = " ".join(case.query.split())[-400:]
            outcomes.append((case.set, case.name, failure and f"{failure}\n    {query}"))
        runner.close()
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/qt3", description="Run the QT3 suite.")
    parser.add_argument("suite", type=Path, help="the folder that holds catalog.xml")
    parser.add_argument("sets", nargs="*", default=["*"], help="globs for the sets to run")
    parser.add_argument("--case", default="*", help="a glob for the cases to run")
    parser.add_argument("--failures", action="store_true", help="print each failure")
    parser.add_argument(
        "--ruled-out", action="store_true", help="count the cases that do not apply"
    )
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    suite = options.suite.resolve()
    chosen = [
        e for e in set_files(suite).items() if any(fnmatch(e[0], glob) for glob in options.sets)
    ]
    if options.ruled_out:
        lacking = Counter(case.lacks for entry in chosen for case in cases(suite, *entry))
        print("\n".join(f"{count:6,} {what or 'apply'}" for what, count in lacking.most_common()))
        return 0
    failed, total = Counter[str](), 0
    with get_context("spawn").Pool(options.jobs) as pool:
        for outcomes in pool.imap(partial(_run_set, suite, options.case), chosen):
            total += len(outcomes)
            for name, case, failure in outcomes:
                failed[name] += failure is not None
                if failure and options.failures:
                    print(f"{name} {case}: {failure}".encode(errors="replace").decode())
    print(" ".join(f"{name}:{count}" for name, count in failed.most_common() if count))
    passed = total - failed.total()
    print(f"{passed:,} of {total:,} cases that apply pass: {passed / max(total, 1):.2%}")
    return 0
