"""The command line of `tools/fuzz`: runs the checks under the sanitisers until the time is up."""

import argparse
import sys
import time
import traceback

from sanitising import CHECKOUT, run_sanitised

MOST_FAILURES = 10


def run_checks(first_seed: int, minutes: float, only: list[str] | None) -> int:
    """The number of failures. A sanitiser's own report ends the process."""
    sys.path.append(str(CHECKOUT / "tests"))
    import xmlindex
    from fuzzing.checks import CHECKS

    checks = {name: CHECKS[name] for name in only or CHECKS}
    print(f"fuzzing {xmlindex.__path__[0]} from seed {first_seed}", flush=True)
    deadline, seed, failures = time.monotonic() + 60 * minutes, first_seed, 0
    while time.monotonic() < deadline and failures < MOST_FAILURES:
        for name, check in checks.items():
            try:
                check(seed)
            except Exception:
                failures += 1
                print(f"{name} fails with --seed {seed}:\n{traceback.format_exc()[:3000]}")
        seed += 1
    print(f"{seed - first_seed:,} seeds for each of {', '.join(checks)}: {failures} failures")
    return failures


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="tools/fuzz",
        description="Fuzz the scanner against lxml, the reading flags, archives, the XPath "
        "parser and the store's decoders, under AddressSanitizer and UBSan. It needs GCC, Cython "
        "and the test dependencies.",
    )
    parser.add_argument("--minutes", type=float, default=10, help="how long to run (default: 10)")
    parser.add_argument("--seed", type=int, default=time.time_ns(), help="the first seed")
    parser.add_argument("--only", action="append", metavar="CHECK", help="run just this check")
    parser.add_argument("--plain", action="store_true", help="use the installed package as it is")
    options = parser.parse_args()
    if options.plain:
        sys.exit(bool(run_checks(options.seed, options.minutes, options.only)))
    again = [sys.executable, str(CHECKOUT / "tools" / "fuzz"), *sys.argv[1:], "--plain"]
    sys.exit(run_sanitised(again))
