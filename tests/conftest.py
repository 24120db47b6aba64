import os
import shlex
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from pydnet.cli import main

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def root():
    return Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def shared(root):
    """Files of other projects, which lie beside the checkout if at all."""
    folder = root.parent / "shared"
    if not (folder / "formats").is_dir():
        pytest.skip("the files of LatNet Builder and LDData are not here")
    return folder


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a line of the command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        try:
            found = main(shlex.split(line))
        except SystemExit as error:
            found = error.code
        out, err = capsys.readouterr()
        assert found == status and not (out if status else err), err
        return err if status else out

    return call
