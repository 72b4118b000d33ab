"""Build a sanitised copy of the package, and run the checks on it until the time is up."""

import argparse
import os
import shutil
import subprocess
import sys
import time
import traceback
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
COPY = CHECKOUT / "build" / "sanitised"
# Python compiles with -fwrapv, which would hide signed overflow from UBSan.
FLAGS = "-fsanitize=address,undefined -fno-sanitize-recover=all -fno-wrapv"
MOST_FAILURES = 10


def build_copy() -> None:
    """Only reading and the store are compiled. Files keep their dates, so a rerun is quick."""
    for folder in ("xmlindex", "tools"):
        skipped = shutil.ignore_patterns("*.so", "__pycache__", "*.pyx")
        shutil.copytree(CHECKOUT / folder, COPY / folder, ignore=skipped, dirs_exist_ok=True)
    for part in ("inputs", "store"):
        for source in (CHECKOUT / "xmlindex" / part).rglob("*.pyx"):
            shutil.copy2(source, COPY / source.relative_to(CHECKOUT))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy2(CHECKOUT / name, COPY)
    setup = [sys.executable, "-W", "ignore", "-c", "import setuptools; setuptools.setup()"]
    environment = os.environ | {"CFLAGS": FLAGS, "LDFLAGS": FLAGS, "PYTHONPATH": str(COPY)}
    subprocess.run([*setup, "-q", "build_ext", "--inplace"], cwd=COPY, env=environment, check=True)


def sanitised_environment() -> dict[str, str]:
    compiler = os.environ.get("CC", "gcc")
    runtime = subprocess.check_output([compiler, "-print-file-name=libasan.so"], text=True)
    return os.environ | {
        "LD_PRELOAD": runtime.strip(),
        "ASAN_OPTIONS": "detect_leaks=0",  # Python itself frees little at exit
        "PYTHONMALLOC": "malloc",
        "PYTHONPATH": str(COPY),
    }


def run_checks(first_seed: int, minutes: float) -> int:
    """The number of failures. A sanitiser's own report ends the process."""
    sys.path.append(str(CHECKOUT / "tests"))
    import xmlindex
    from fuzzing.checks import CHECKS

    print(f"fuzzing {xmlindex.__path__[0]} from seed {first_seed}", flush=True)
    deadline, seed, failures = time.monotonic() + 60 * minutes, first_seed, 0
    while time.monotonic() < deadline and failures < MOST_FAILURES:
        for name, check in CHECKS.items():
            try:
                check(seed)
            except Exception:
                failures += 1
                print(f"{name} fails with --seed {seed}:\n{traceback.format_exc()[:3000]}")
        seed += 1
    print(f"{seed - first_seed:,} seeds for each of {', '.join(CHECKS)}: {failures} failures")
    return failures


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="tools/fuzz",
        description="Fuzz the scanner against lxml, --repair and the XPath parser, under "
        "AddressSanitizer and UBSan. It needs GCC, Cython and the test dependencies.",
    )
    parser.add_argument("--minutes", type=float, default=10, help="how long to run (default: 10)")
    parser.add_argument("--seed", type=int, default=time.time_ns(), help="the first seed")
    parser.add_argument("--plain", action="store_true", help="use the installed package as it is")
    options = parser.parse_args()
    if options.plain:
        sys.exit(bool(run_checks(options.seed, options.minutes)))
    build_copy()
    again = [sys.executable, str(CHECKOUT / "tools" / "fuzz"), *sys.argv[1:], "--plain"]
    os.execve(sys.executable, again, sanitised_environment())
