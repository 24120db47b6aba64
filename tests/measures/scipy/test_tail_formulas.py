"""Each proved envelope lies beyond the true tail, at depths far past the range of floats too."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

from pydnet import ProductMeasure
from pydnet.measures.core.envelope import SHELLS, Rate, log_tail_mean
from pydnet.measures.scipy.tail_formulas import FORMULAS


def upper_gamma(k, x):
    return mp.gammainc(k, x, regularized=True)


def student(x, nu):
    return mp.betainc(nu / 2, 0.5, 0, nu / (nu + x * x), regularized=True) / 2


# The probability above x, in mpmath. The other families are held to SciPy, as far as it goes.
EXACT = {
    "norm": lambda x: mp.ncdf(-x),
    "gamma": lambda x, k: upper_gamma(k, x),
    "chi": lambda x, k: upper_gamma(k / 2, x * x / 2),
    "chi2": lambda x, k: upper_gamma(k / 2, x / 2),
    "lognorm": lambda x, s: mp.ncdf(-mp.log(x) / s),
    "t": student,
    "f": lambda x, n, d: mp.betainc(d / 2, n / 2, 0, d / (d + n * x), regularized=True),
    "invgamma": lambda x, k: mp.gammainc(k, 0, 1 / x, regularized=True),
    "poisson": lambda x, mu: mp.gammainc(mp.floor(x) + 1, 0, mu, regularized=True),
    "zipf": lambda x, a: special.zeta(float(a), math.floor(x) + 1.0) / mp.zeta(a),
    "yulesimon": lambda x, a: mp.floor(x) * mp.beta(mp.floor(x), a + 1),
    "logser": lambda x, p: mp.fsum(p**k / k for k in range(int(x) + 1, 400)) / -mp.log1p(-p),
    "rice": lambda x, b: stats.ncx2.sf(float(x * x), 2, float(b * b)),
}
DEEP = dict.fromkeys(["norm", "gamma", "chi", "chi2", "poisson"], [150, 3000])
DEEP |= dict.fromkeys(["lognorm", "t", "f", "invgamma"], [100])
SHAPES = {
    "f": [(0.5, 0.7), (30, 5), (3, 40)],
    "truncnorm": [(-1, np.inf), (3, np.inf), (-np.inf, -2)],
    "nbinom": [(0.5, 0.1), (20, 0.9)],
    "skellam": [(0.5, 7), (30, 1)],
    "zipf": [(1.5,), (7,)],
    **{name: [(0.05,), (0.8,)] for name in ("geom", "logser")},
    **{
        name: [(-3,), (-0.2,), (0,), (0.2,), (3,)]
        for name in ("genextreme", "genpareto", "skewnorm")
    },
    "erlang": [(1,), (9,)],
}


@pytest.mark.parametrize("name", FORMULAS)
def test_an_envelope_holds(name):
    family, checked = getattr(stats, name), 0
    for shapes in SHAPES.get(name, [(0.3,), (2.5,), (40,)] if family.numargs else [()]):
        law = family(*shapes)
        for upper, envelope in enumerate(FORMULAS[name](*shapes)):
            if math.isfinite(law.support()[upper]):
                continue
            for depth in [1, 2, 5, 12, 25] + DEEP.get(name, []):
                rate = envelope.distance(np.array([float(depth)]))
                with mp.workdps(30), np.errstate(all="ignore"):
                    x = mp.exp(float(np.ravel(rate.a + rate.c)[0]))
                    if name in EXACT:
                        with mp.workprec(100 + int(mp.log(x + 1, 2))):
                            tail = EXACT[name](x, *map(mp.mpf, shapes))
                    else:
                        tail = law.sf(float(x)) if upper else law.cdf(-float(x) * (1 + 1e-12))
                    assert tail <= mp.exp(-depth) * (1 + 1e-4), (shapes, upper, depth)
                checked += 1
    assert checked


@pytest.mark.parametrize(
    "law",
    [stats.norm(1e3, 7), stats.lognorm(0.5, 3, 20), stats.poisson(3, loc=50), stats.t(4, -9, 3)],
)
def test_it_moves_with_loc_and_scale(law):
    envelope = ProductMeasure([law]).marginals[0].law.envelope(True)
    rate = envelope.distance_from(0.0, True, np.full(len(SHELLS), 20.0))
    reach = math.exp(np.max(rate.a + rate.c))
    assert envelope.assumption is None and law.isf(math.exp(-20)) <= reach < 3 * law.isf(1e-9)


@pytest.mark.parametrize(("b", "c", "q"), [(3, 0, 0), (0, 20, 0.5), (0, 25, 1), (2, 60, 0.5)])
def test_the_mean_of_a_tail_is_enclosed(b, c, q):
    """Of g = r^b exp(c r^q), at the depths 30 r."""
    exact = mp.quad(lambda t: (t / 30) ** b * mp.exp(c * (t / 30) ** q - t), [30, 60, 200, 900])
    bound = log_tail_mean(Rate(b * np.log(SHELLS), b, c * SHELLS**q, q), 30 * SHELLS, 1)
    assert mp.log(exact) <= bound <= mp.log(exact) + 6


def test_a_tail_without_a_mean_is_infinite():
    for c, q in (30, 1), (1e-9, 1.01):
        assert log_tail_mean(Rate(0.0, 0.0, c * SHELLS**q, q), 30 * SHELLS, 1) == math.inf
