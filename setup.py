"""Compile the Cython kernels. Everything else about the package is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SIMD = Path("pydnet/_core/simd")
HEADERS = sorted(path.as_posix() for path in Path("pydnet").rglob("*.h"))


class BuildKernels(build_ext):
    """Build with the floating-point rules that the error analysis assumes."""

    def build_extension(self, ext: Extension) -> None:
        # A fused multiply-add would make the vector paths differ and break double-double sums.
        directed = ext.name.endswith("enclosing")  # it changes the rounding mode
        if self.compiler.compiler_type == "msvc":
            ext.extra_compile_args = ["/O2", "/fp:strict" if directed else "/fp:precise"]
            self.compile_paths(ext)
        else:
            loops = (
                len(ext.sources) > 1
                or directed
                or ext.name.endswith(("paths", "terms", "distances"))
            )
            level = "-O3" if loops else "-O2"
            ext.extra_compile_args = [level, "-ffp-contract=off", "-fno-fast-math"]
            if directed:
                ext.extra_compile_args += [
                    "-frounding-math",
                    "-fno-trapping-math",
                    "-fno-math-errno",
                ]
            if "-g" not in os.environ.get("CFLAGS", "").split():
                ext.extra_compile_args.append("-g0")
            if self.compiler.compiler_type == "mingw32":  # GCC does not align Windows's stack
                ext.extra_compile_args.append("-Wa,-muse-unaligned-vector-move")
        super().build_extension(ext)

    def compile_paths(self, ext: Extension) -> None:
        """MSVC takes an instruction set only for a whole file, so each path is compiled apart."""
        for source in [x for x in ext.sources if Path(x).stem.startswith("avx")]:
            flags = [f"/arch:{Path(source).stem.upper()}"] * (self.plat_name == "win-amd64")
            ext.sources.remove(source)
            ext.extra_objects += self.compiler.compile(
                [source], self.build_temp, extra_postargs=ext.extra_compile_args + flags
            )


def extension(source: Path) -> Extension:
    """Describe one module. `vector` alone holds the loops, compiled once for each path."""
    loops = sorted(SIMD.glob("*.c")) if source.stem == "vector" else []
    return Extension(
        ".".join(source.with_suffix("").parts),
        [path.as_posix() for path in [source, *loops]],
        include_dirs=[SIMD.as_posix(), "pydnet/include"],
        depends=HEADERS,
    )


setup(
    ext_modules=cythonize(
        [extension(source) for source in sorted(Path("pydnet").rglob("*.pyx"))],
        build_dir="build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "cdivision": True,
            "initializedcheck": False,
            "auto_pickle": False,
        },
    ),
    cmdclass={"build_ext": BuildKernels},
    options={"build_ext": {"parallel": os.cpu_count() or 1}},
)
