"""Every vector path gives the portable one's bits."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import pydnet
from pydnet._core import vector
from pydnet.search.correlation import Correlation


def results():
    rng = np.random.default_rng(0)
    for s in (1, 3, 8, 37):
        plain = pydnet.sobol(s)
        for rule in (plain, *(plain.randomize(kind, rng=0) for kind in ("owen", "linear"))):
            yield rule.integers(777, start=2**33 + 5)
            yield rule.points(777, order="gray", center=True)
            yield rule.points(777, dtype=np.float32)
        for m in (4, 20, 21, 25, 26):  # on either side of each limit of the scramble by hand
            yield plain.net(m).randomize(rng=m).integers(start=max(2**m - 777, 0))
    gamma = 1 / np.arange(1, 9) ** 2
    listed = pydnet.GeneralWeights({(0, 1): 0.3, (1, 2, 7): 0.7}, 8)
    for weights in (pydnet.ProductWeights(gamma), pydnet.PODWeights.factorial(gamma), listed):
        for figure in ("B", "P2", "mse"):
            rule = pydnet.cbc(13, weights, figure=figure, distinct=True)
            yield rule.vector
            yield pydnet.merit(rule, weights, figure=figure)
    for dtype in (np.float32, np.float64):
        for m in (3, 5, 6, 11, 12):
            transform = Correlation(2**m - 1, dtype, 1)
            transform.set_kernel(rng.random(2**m - 1))
            yield transform.scores(rng.random(2**m - 1), 1.0)
    yield pydnet.ProductMeasure([stats.norm()], u_error=1e-12).ppf(rng.random((5001, 1)))
    yield pydnet.ProductMeasure([stats.norm(1, 3), stats.gamma(2)]).ppf(rng.random((5001, 2)) ** 4)
    yield pydnet.BrownianMotion(np.arange(1, 14)).ppf(rng.random((103, 13)))


@pytest.mark.parametrize("path", ["avx2", "avx512"])
def test_path_equals_portable(path):
    if path not in vector.available():
        pytest.skip(f"this processor has no {path}")
    before = vector.current()
    try:
        vector.select("portable")
        expected = list(results())
        vector.select(path)
        assert vector.current() == path
        for found, wanted in zip(results(), expected, strict=True):
            assert np.asarray(found).tobytes() == np.asarray(wanted).tobytes()
    finally:
        vector.select(before)


@pytest.mark.parametrize(
    ("setting", "text"), [("portable", "portable"), ("mmx", "PYDNET_SIMD is 'mmx'")]
)
def test_the_setting_forces_a_path(setting, text):
    code = "from pydnet._core import vector; print(vector.current())"
    environment = {**os.environ, "PYDNET_SIMD": setting}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    assert text in done.stdout + done.stderr and (done.returncode == 0) == (setting == "portable")
