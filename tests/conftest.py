import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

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
