"""The virtual environment of `tools/demo` and `tools/test`, made and refreshed on demand.

It is the checkout's `.venv`, or the folder that XMLINDEX_VENV names. The package is installed in
editable mode, so only a change to its compiled parts or to pyproject.toml costs a new install.
As a script, `environment.py EXTRA...` prepares it with these extras, and prints its Python.

An older Python can import this module, so that it can hand over to a newer one.
"""

from __future__ import annotations

import hashlib
import os
import re
import runpy
import shutil
import subprocess
import sys
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

CHECKOUT = Path(__file__).resolve().parents[1]
OLDEST_PYTHON = (3, 11)


def program_in(venv: Path, name: str) -> Path:
    return venv / "Scripts" / f"{name}.exe" if os.name == "nt" else venv / "bin" / name


def copy_checkout(target: Path) -> None:
    """The files that git tracks, with their dates."""
    for name in subprocess.check_output(["git", "ls-files", "-z"], cwd=CHECKOUT).split(b"\0"):
        if (source := CHECKOUT / os.fsdecode(name)).is_file():
            (target / os.fsdecode(name)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(source, target / os.fsdecode(name))


def prepare(*extras: str) -> Path:
    """The Python of an environment that holds the package, up to date, and these extras."""
    _insist_on_recent_python()
    folder = Path(os.environ.get("XMLINDEX_VENV") or CHECKOUT / ".venv").absolute()
    python = program_in(folder, "python")
    # Two commands started together must not both compile into the checkout.
    with open(__file__) as lock:
        # Importing the package would need it compiled.
        lock_file = runpy.run_path(str(CHECKOUT / "xmlindex" / "base" / "platform.py"))["lock_file"]
        while not lock_file(lock.fileno()):
            time.sleep(1)
        if not (python.exists() and program_in(folder, "pip").exists()):
            _step(
                f"Making a virtual environment in {folder}",
                [sys.executable, "-m", "venv", str(folder)],
                "On Debian and Ubuntu it needs the package python3-venv.",
            )
        _install(folder, {"build": _settings()["build-system"]["requires"]})
        stamp = folder / "xmlindex.installed"
        # pip mostly waits, and uses one core, so it installs the rest while the package compiles.
        with ThreadPoolExecutor(1) as pool:
            wanted = {"core": _settings()["project"]["dependencies"]}
            wanted |= {extra: requirements(extra) for extra in extras}
            installing = pool.submit(_install, folder, wanted)
            if _read(stamp) != _compiled_state():
                _step(
                    "Compiling and installing xmlindex, which takes about a minute",
                    _pip(folder, "--no-deps", "--no-build-isolation", "--editable", str(CHECKOUT)),
                    "Except on Windows, it needs a C compiler and Python's headers "
                    "(Debian: build-essential python3-dev).",
                )
                stamp.write_text(_compiled_state())
        installing.result()
    return python


def _pip(venv: Path, *arguments: str) -> list[str]:
    pip = [str(program_in(venv, "python")), "-m", "pip"]
    return [*pip, "install", "--quiet", "--disable-pip-version-check", *arguments]


def _install(venv: Path, groups: dict[str, list[str]]) -> None:
    for name, wanted in groups.items():
        stamp = venv / f"xmlindex.{name}.installed"
        if _read(stamp) != "\n".join(wanted):
            _step(f"Installing the {name} requirements", _pip(venv, *wanted), "See pip's message.")
            stamp.write_text("\n".join(wanted))


def _insist_on_recent_python() -> None:
    if sys.version_info >= OLDEST_PYTHON:
        return
    for minor in range(OLDEST_PYTHON[1], 30):
        newer = shutil.which(f"python3.{minor}")
        # Version managers leave stand-ins on the path for Pythons that they will not run.
        if newer and not subprocess.run([newer, "-V"], capture_output=True).returncode:
            os.execv(newer, [newer, *sys.argv])
    sys.exit(f"error: xmlindex needs Python 3.11 or later, and this is {sys.version.split()[0]}")


def _step(what: str, command: list[str], advice: str) -> None:
    print(f"{what}...", file=sys.stderr)
    try:
        status = subprocess.call(command, stdin=subprocess.DEVNULL, stdout=sys.stderr)
    except KeyboardInterrupt:
        sys.exit(130)
    if status:
        sys.exit(f"error: that step failed. {advice}")


def _read(stamp: Path) -> str:
    return stamp.read_text() if stamp.exists() else ""


def _package_files(*patterns: str) -> Iterable[Path]:
    return sorted(path for pattern in patterns for path in (CHECKOUT / "xmlindex").rglob(pattern))


def _compiled_state() -> str:
    """A digest of all that an install reads, and of the names of the modules that it leaves."""
    digest = hashlib.sha256()
    settings = [CHECKOUT / "pyproject.toml", CHECKOUT / "tools" / "extensions.py"]
    for path in [*settings, *_package_files("*.pyx", "*.pxd", "*.pxi", "*.h")]:
        digest.update(bytes(path) + path.read_bytes())
    for path in _package_files("*.so", "*.pyd"):
        digest.update(bytes(path))
    return digest.hexdigest()


def _settings() -> dict[str, Any]:
    import tomllib

    return tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))


def requirements(extra: str) -> list[str]:
    """What an extra needs, with the other extras that it names spelled out."""
    found = []
    for requirement in _settings()["project"]["optional-dependencies"][extra]:
        ours = re.fullmatch(r"xmlindex\[(.*)\]", requirement)
        if ours:
            found += [each for name in ours[1].split(",") for each in requirements(name.strip())]
        else:
            found.append(requirement)
    return found


if __name__ == "__main__":
    print(prepare(*sys.argv[1:]))
