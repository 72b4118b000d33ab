"""Compiles a copy of the package with AddressSanitizer and UBSan, and runs commands on it."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
COPY = CHECKOUT / "build" / "sanitised"
# Python compiles with -fwrapv, which would hide signed overflow from UBSan.
FLAGS = "-fsanitize=address,undefined -fno-sanitize-recover=all -fno-wrapv -O1 -g1"
# Beside AddressSanitizer, GCC's shared UBSan ignores `log_path`. A private copy obeys it.
LINK_FLAGS = f"{FLAGS} -static-libubsan -Wl,--exclude-libs,ALL"
_REPORTS_SHOWN = 5


def build_copy() -> None:
    """Compiles every kernel. Files keep their dates, so a rerun compiles only what changed."""
    for copied in (COPY / "xmlindex").rglob("*.*"):
        name = copied.name.split(".")[0] + ".pyx" if copied.suffix == ".so" else copied.name
        if not (CHECKOUT / copied.relative_to(COPY)).with_name(name).exists():
            copied.unlink()
    skipped = shutil.ignore_patterns("*.so", "__pycache__")
    for folder in ("xmlindex", "tools"):
        shutil.copytree(CHECKOUT / folder, COPY / folder, ignore=skipped, dirs_exist_ok=True)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy2(CHECKOUT / name, COPY)
    print(f"compiling into {COPY}", flush=True)
    setup = [sys.executable, "-W", "ignore", "-c", "import setuptools; setuptools.setup()"]
    flags = {"XMLINDEX_CFLAGS": FLAGS, "LDFLAGS": LINK_FLAGS}
    environment = os.environ | flags | {"PYTHONPATH": str(COPY)}
    subprocess.run([*setup, "-q", "build_ext", "--inplace"], cwd=COPY, env=environment, check=True)


def run_sanitised(command: list[str]) -> int:
    """Runs a command whose Python imports the copy. It fails if any process in it made a report."""
    build_copy()
    compiler = os.environ.get("CC", "gcc").split()
    # AddressSanitizer must find the C++ runtime at start-up, or pyarrow's exceptions abort it.
    libraries = [
        subprocess.check_output([*compiler, f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so.6")
    ]
    # Reports go to files, since tests capture the output of their child processes.
    with tempfile.TemporaryDirectory(prefix="xmlindex-reports-") as folder:
        options = f"log_path={folder}/report:print_stacktrace=1:abort_on_error=1"
        environment = os.environ | {
            "LD_PRELOAD": " ".join(libraries),
            # Python frees little at exit, and a forged length may ask for any amount of memory.
            "ASAN_OPTIONS": f"{options}:detect_leaks=0:allocator_may_return_null=1",
            "UBSAN_OPTIONS": options,
            "PYTHONMALLOC": "malloc",
            "PYTHONPATH": str(COPY),
            "XMLINDEX_RUNS_UNDER": "AddressSanitizer",
        }
        status = subprocess.call(command, env=environment)
        texts = (path.read_text(errors="replace") for path in Path(folder).iterdir())
        reports = [text for text in texts if "ERROR:" in text or "runtime error:" in text]
    print(*reports[:_REPORTS_SHOWN], f"{len(reports)} reports from the sanitisers", sep="\n")
    return int(bool(status or reports))
