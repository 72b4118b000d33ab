"""The hardware and the versions behind a run's figures."""

import os
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path

PACKAGES = ("xmlindex", "numpy", "lmdb", "zstandard", "lxml", "pugixml", "pandas", "BisPy")


def describe() -> dict[str, str]:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    versions = [f"Python {platform.python_version()}"]
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    return {
        "Hardware": f"{_processor()}, {os.cpu_count()} cores, {memory / 2**30:.0f} GiB",
        "System": f"{platform.system()} {platform.machine()}, load {os.getloadavg()[0]:.1f}",
        "Versions": ", ".join(versions),
    }


def _processor() -> str:
    with suppress(OSError):
        if model := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return model[1]
    return platform.processor() or "unknown processor"
