"""The build step: compile every .pyx in the package, in parallel, and only when it changed.

The kernels use GCC's vector types, which Microsoft's compiler lacks. So on Windows, and for another
system than this one, the compiler is the Clang in the `ziglang` package. `tools/wheels` sets
XMLINDEX_TARGET to Zig's name for a system, and XMLINDEX_TARGET_PYTHON to a Python's folder for it.

Python's stable ABI is not used: with it, loops over nodes take half as long again.
"""

import gc
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from setuptools import Extension
from setuptools.command.build_ext import build_ext

# XMLINDEX_CFLAGS comes after these and can override them, which CFLAGS cannot.
FLAGS = ["-O3", "-g0", "-Wno-sign-compare", "-Wno-maybe-uninitialized"]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "autotestdict": False,
    # Plain built-in functions compile a third sooner than Cython's own kind.
    "binding": False,
    "embedsignature": True,
    "embedsignature.format": "clinic",
    "emit_code_comments": False,
}
IS_WINDOWS = sys.platform == "win32"
TARGET = os.environ.get("XMLINDEX_TARGET") or ("native-windows-gnu" if IS_WINDOWS else "")


class BuildExtensions(build_ext):
    def finalize_options(self) -> None:
        self.distribution.ext_modules = [
            Extension(
                ".".join(source.with_suffix("").parts),
                [source.as_posix()],
                include_dirs=["xmlindex", source.parent.as_posix()],
                depends=["tools/extensions.py"],
                extra_compile_args=FLAGS + os.environ.get("XMLINDEX_CFLAGS", "").split(),
            )
            # The largest first, so that the cores finish together.
            for source in sorted(Path("xmlindex").rglob("*.pyx"), key=os.path.getsize, reverse=True)
        ]
        super().finalize_options()
        self.parallel = os.cpu_count()

    def get_ext_filename(self, fullname: str) -> str:
        if "XMLINDEX_TARGET" not in os.environ:
            return super().get_ext_filename(fullname)
        version, machine = target_python()[2], TARGET.partition("-")[0]
        tag = (
            f"cp{version}-win_amd64.pyd"
            if "windows" in TARGET
            else f"cpython-{version}-{machine}-linux-gnu.so"
        )
        return f"{os.path.join(*fullname.split('.'))}.{tag}"

    def build_extensions(self) -> None:
        from Cython.Build import cythonize

        # Cython makes many objects and little garbage, and collecting took a fifth of its time.
        gc.set_threshold(1_000_000)
        translated = cythonize(
            self.extensions,
            compiler_directives=DIRECTIVES,
            build_dir="build",
            nthreads=self.parallel,
        )
        for extension, result in zip(self.extensions, translated, strict=True):
            extension.sources, extension.depends = result.sources, result.depends
        super().build_extensions()

    def build_extension(self, extension: Extension) -> None:
        if TARGET:
            compile_for_target(extension, Path(self.get_ext_fullpath(extension.name)))
        else:
            super().build_extension(extension)


def target_python() -> tuple[Path, Path, str]:
    """Its folder, the folder of its headers, and its version as in `312`."""
    folder = Path(os.environ.get("XMLINDEX_TARGET_PYTHON", sys.base_prefix))
    header = next(folder.glob("include/**/patchlevel.h"))
    version = re.search(r'PY_VERSION\s+"(\d+)\.(\d+)', header.read_text(encoding="utf-8"))
    return folder, header.parent, version[1] + version[2]


def compile_for_target(extension: Extension, output: Path) -> None:
    python, headers, version = target_python()
    command = [sys.executable, "-m", "ziglang", "cc", "-target", TARGET, "-mcpu=baseline"]
    if TARGET.startswith(f"{platform.machine()}-{sys.platform}"):
        command = ["gcc"]  # the compiler that the kernels are tuned with
    command += [
        "-shared",
        "-fPIC",
        "-s",
        "-fwrapv",
        "-DNDEBUG",
        *extension.extra_compile_args,
        "-w",
    ]
    command += [f"-I{folder}" for folder in (*extension.include_dirs, headers)]
    command += extension.sources
    if "windows" in TARGET:
        command.append(str(python / "libs" / f"python{version}.lib"))
    output.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:  # for what else the linker writes
        subprocess.run([*command, "-o", os.path.join(folder, output.name)], check=True)
        shutil.move(os.path.join(folder, output.name), output)
