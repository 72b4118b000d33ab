"""The build step: compile every .pyx in the package, in parallel, and only when it changed."""

import os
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
}


class BuildExtensions(build_ext):
    def finalize_options(self) -> None:
        self.distribution.ext_modules = [
            Extension(
                ".".join(source.with_suffix("").parts),
                [source.as_posix()],
                include_dirs=["xmlindex"],
                depends=["tools/extensions.py"],
                extra_compile_args=FLAGS + os.environ.get("XMLINDEX_CFLAGS", "").split(),
            )
            for source in sorted(Path("xmlindex").rglob("*.pyx"))
        ]
        super().finalize_options()
        self.parallel = os.cpu_count()

    def build_extensions(self) -> None:
        from Cython.Build import cythonize

        translated = cythonize(self.extensions, compiler_directives=DIRECTIVES, build_dir="build")
        for extension, result in zip(self.extensions, translated, strict=True):
            extension.sources, extension.depends = result.sources, result.depends
            extension.include_dirs.append(os.path.join(*extension.name.split(".")[:-1]))
        super().build_extensions()
