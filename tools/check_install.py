"""Install pydnet into new environments outside the checkout, and run the main job in each.

    python tools/check_install.py wheel sdist git

The wheel is built from the sdist. "git" installs the last commit.
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SHIPPED = [
    *(f"data/{table}.h5" for table in ("polynomials", "sobol", "niederreiter", "rules")),
    *("data/LICENSE.joe-kuo", "include/pydnet.h", "capi.pxd", "_core/points.pyi", "py.typed"),
]


def run(folder: Path, *command: str | Path) -> str:
    """Run a command, and stop with its output if it fails."""
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def source(kind: str, folder: Path) -> str:
    """Return what pip is to install."""
    if kind == "git":
        return f"git+{ROOT.as_uri()}"
    only = ["--sdist"] * (kind == "sdist")
    run(folder, sys.executable, "-m", "build", *only, "--outdir", "dist", ROOT)
    return str(next(folder.glob("dist/*.whl" if kind == "wheel" else "dist/*.tar.gz")))


def check(kind: str, folder: Path) -> None:
    """Install, then use the library, the command and the C interface."""
    run(folder, sys.executable, "-m", "venv", "env")
    scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    python = scripts / "python"
    run(folder, python, "-m", "pip", "install", source(kind, folder))
    package = Path(run(folder, python, "-c", "import pydnet; print(*pydnet.__path__)").strip())
    missing = [name for name in SHIPPED if not (package / name).is_file()]
    if missing or not package.resolve().is_relative_to(folder):
        raise SystemExit(f"the package is in {package}, and lacks {missing}")
    run(folder, python, ROOT / "examples/demo.py")
    run(folder, scripts / "pydnet", "points", "table:10,3,2")
    run(folder, python, "-m", "pip", "install", "setuptools", "Cython")
    extensions = shutil.copytree(ROOT / "examples/extensions", folder / "extensions")
    run(extensions, python, "setup.py", "build_ext", "--inplace")
    run(extensions, python, "run.py")


def main() -> None:
    """Check each way to install."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kinds", nargs="+", choices=("wheel", "sdist", "git"))
    for kind in parser.parse_args().kinds:
        with tempfile.TemporaryDirectory() as folder:
            check(kind, Path(folder).resolve())
        print(f"{kind}: works")


if __name__ == "__main__":
    main()
