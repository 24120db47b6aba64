"""Each example asserts its result against something independent."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parent.parent / "examples"


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_script(script):
    assert python(script)


@pytest.mark.slow
def test_extensions(tmp_path):
    shutil.copytree(EXAMPLES / "extensions", tmp_path, dirs_exist_ok=True)
    python("setup.py", "build_ext", "--inplace", cwd=tmp_path)
    assert python("run.py", cwd=tmp_path).count("error") == 4
