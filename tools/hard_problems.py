"""Integrals with kinks, peaks and rare events, each with a value that pydnet did not compute.

A value is a closed form, a quadrature, or for the options and the regression a figure of many
more points than any tolerance here needs.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from problems import MARKET, PROBLEMS, TASKS, WEEKS, Task, asian_call
from scipy import fft, integrate, optimize, special, stats

import pydnet

Z = stats.norm()
_TIMES, _J = (np.arange(64) + 0.5) / 64, np.arange(1, 51)
_MODES = np.sin(np.pi * np.outer(_J, _TIMES)) / _J[:, None] ** 1.5
_I = np.arange(1, 201)
DESIGN = np.column_stack(
    [_I**0, np.sin(_I), np.cos(2 * _I), np.sin(3 * _I), np.cos(5 * _I), np.sin(7 * _I)]
)
OUTCOMES = 1.0 * (special.expit(DESIGN @ [0.3, 1, -0.8, 0.5, 0, -0.4]) > 0.618034 * _I % 1)
POSTERIOR_MEAN = [0.29127, 1.13033, -0.78031, 0.40654, 0.11200, -0.40731]


def paths() -> pydnet.BrownianMotion:
    """Log prices of 52 weeks."""
    return pydnet.BrownianMotion(WEEKS, **MARKET)


def from_increments(z: Any) -> Any:
    """The Asian call, with the path built inside."""
    return asian_call(np.log(100) + 0.03 * WEEKS + 0.2 * np.cumsum(z, axis=-1) / np.sqrt(52))


def digital_asian(logs: Any) -> Any:
    """It pays 1 if the mean price is above 100."""
    return np.exp(-0.05) * (np.exp(logs).mean(axis=-1) > 100)


def far_call(logs: Any) -> Any:
    """The Asian call with the strike 160."""
    return np.exp(-0.05) * np.maximum(np.exp(logs).mean(axis=-1) - 160, 0)


def barrier_call(logs: Any) -> Any:
    """A call at 100 that is void once the price has passed 130."""
    alive = logs.max(axis=-1) < np.log(130)
    return np.exp(-0.05) * np.maximum(np.exp(logs[..., -1]) - 100, 0) * alive


def _barrier_value() -> float:
    """Carry the density of the log price through the weeks, on a grid below the barrier."""
    step, deviation = np.log(1.3) / 200, 0.2 / np.sqrt(52)
    x = np.log(1.3) - (np.arange(1400) + 0.5) * step
    kernel = Z.pdf((x[:, None] - x - 0.03 / 52) / deviation) / deviation
    density = Z.pdf((x - 0.03 / 52) / deviation) / deviation
    for _ in range(51):
        density = kernel @ density * step
    return float(np.exp(-0.05) * 100 * np.maximum(np.expm1(x), 0) @ density * step)


def diffusion(z: Any) -> Any:
    """The middle of a rod with a lognormal conductivity."""
    r = np.exp(-z @ _MODES)
    center = (r * _TIMES).sum(axis=-1) / r.sum(axis=-1)
    return (r * (center[..., None] - _TIMES))[..., :32].sum(axis=-1) / 64


def rare_margin(z: Any) -> Any:
    """It is negative where a curved limit is passed."""
    y = fft.dct(z, norm="ortho")
    return 4 + 0.1 * (y[..., 1] ** 2 + y[..., 2] ** 2) - y[..., 0]


def two_regions_margin(z: Any) -> Any:
    """It is negative where either of two limits is passed."""
    y = fft.dct(z, norm="ortho")
    return np.minimum(4.2 - y[..., 0], 4.3 - 0.8 * y[..., 1] + 0.6 * y[..., 0])


def log_likelihood(b: Any) -> Any:
    """That of a logistic regression on 200 rows."""
    scores = b @ DESIGN.T
    return scores @ OUTCOMES - np.logaddexp(0, scores).sum(axis=-1)


def bump(x: Any, mean: float, deviation: float) -> Any:
    """A round normal density."""
    squares = (((x - mean) / deviation) ** 2).sum(axis=-1)
    return np.exp(-squares / 2) / (deviation * np.sqrt(2 * np.pi)) ** x.shape[-1]


def two_peaks(x: Any) -> Any:
    """A wide peak and a narrow one, of equal mass."""
    return (bump(x, 0.35, 0.06) + bump(x, 0.72, 0.02)) / 2


def banana(x: Any) -> Any:
    """The log density of a narrow, curved ridge, over that of standard normals."""
    a, b = x[:, 0], x[:, 1]
    own = stats.norm.logpdf(a, 0.3, 0.4) + stats.norm.logpdf(b, 1.5 * a * a - 0.5, 0.04)
    return own - Z.logpdf(a) - Z.logpdf(b)


def _counts(rates: Any) -> Any:
    """Poisson counts of 0, 1, 3 and 40 in an exposure of 30."""
    return (special.xlogy([0, 1, 3, 40], rates) - 30 * rates).sum(axis=1)


def _three_modes(x: Any) -> Any:
    modes = [(-1.5, 0.1), (0.2, 0.05), (1.8, 0.15)]
    logs = [stats.norm.logpdf(x, mean, deviation).sum(axis=1) for mean, deviation in modes]
    return special.logsumexp(logs, axis=0) - Z.logpdf(x).sum(axis=1)


def _capacity() -> float:
    load, strength = stats.gumbel_r(30, 4), stats.lognorm(0.1, scale=100)
    return integrate.quad(lambda r: load.sf(r) * strength.pdf(r), 30, 200, epsabs=0)[0]


def _cube(s: int) -> Any:
    return lambda: pydnet.Box(0, np.ones(s))


def _normals(s: int) -> Any:
    return lambda: [Z] * s


def _same(x: Any) -> Any:
    return x


# Fifteen lognormal assets with one common factor.
_LOADINGS, _OWN = np.linspace(0.1, 0.25, 15), np.linspace(0.2, 0.1, 15)
PORTFOLIO = pydnet.Gaussian(0, np.outer(_LOADINGS, _LOADINGS) + np.diag(_OWN**2)).map(np.exp)


def portfolio_quantile(q: float) -> float:
    """That of the assets' sum: given the others, the common factor is solved for by Newton."""
    own = np.exp(_OWN * Z.ppf(stats.qmc.Sobol(15, rng=0).random(2**12)))

    def beyond(level: float) -> float:
        z = np.full((len(own), 1), 5.0)
        for _ in range(12):
            terms = own * np.exp(z * _LOADINGS)
            z -= ((terms.sum(axis=1) - level) / (terms @ _LOADINGS))[:, None]
        return Z.sf(z).mean() - (1 - q)

    return optimize.brentq(beyond, 10, 60)


_WING = PROBLEMS["wing weight"]
# Each task, with the median of evaluations that it should stay under.
TARGETS = {
    "Asian call": (Task(asian_call, paths, 5.853851, {"atol": 1e-3}), 16384),
    "from increments": (Task(from_increments, _normals(52), 5.853851, {"atol": 1e-2}), 8192),
    "lognormal diffusion": (Task(diffusion, _normals(50), 0.1466104, {"rtol": 2e-4}), 16384),
    "far call": (Task(far_call, paths, 5.180757e-4, {"rtol": 0.02}), 16384),
    "rare": (Task(lambda z: rare_margin(z) < 0, _normals(10), 1.6978385e-5, {"rtol": 0.1}), 16384),
    "two regions": (
        Task(lambda z: two_regions_margin(z) < 0, _normals(10), 2.1885654e-5, {"rtol": 0.1}),
        32768,
    ),
    "evidence": (Task(log_likelihood, _normals(6), -125.0861, {"atol": 0.01, "log": True}), 8192),
    "posterior mean": (
        Task(
            _same, lambda: pydnet.Posterior([Z] * 6, log_likelihood), POSTERIOR_MEAN, {"atol": 0.01}
        ),
        8192,
    ),
    "peak": (Task(lambda x: bump(x, 0.4, 0.03), _cube(6), 1, {"rtol": 0.01}), 16384),
    "two peaks": (Task(two_peaks, _cube(4), 1, {"rtol": 0.01}), 65536),
    "wing weight": (
        Task(_WING.f, lambda: _WING.measure, float(_WING.mean), {"rtol": 1e-6, "adapt": True}),
        6144,
    ),
}
# Where no technique helps.
UNHELPED = {
    "Keister": TASKS["Keister"],
    "barrier call": Task(barrier_call, paths, _barrier_value(), {"atol": 1e-2}),
}
OTHERS = {
    "digital Asian": Task(digital_asian, paths, 0.5315422, {"atol": 1e-3}),
    "curved posterior": Task(
        _same, lambda: pydnet.Posterior([Z] * 2, banana), [0.3, -0.125], {"atol": 0.01}
    ),
    "skewed posterior": Task(
        _same,
        lambda: pydnet.Posterior([stats.gamma(2)] * 4, _counts),
        np.array([2, 3, 5, 42]) / 31,
        {"rtol": 0.01},
    ),
    "three modes": Task(
        _same, lambda: pydnet.Posterior([Z] * 3, _three_modes), [1 / 6] * 3, {"atol": 0.02}
    ),
    "load and strength": Task(
        lambda x: x[:, 0] > x[:, 1],
        lambda: [stats.gumbel_r(30, 4), stats.lognorm(0.1, scale=100)],
        _capacity(),
        {"rtol": 0.05},
    ),
    "sum of waits": Task(
        lambda x: x.sum(axis=1) > 28,
        lambda: [stats.expon()] * 6,
        stats.gamma(6).sf(28),
        {"rtol": 0.05},
    ),
    "eight regions": Task(
        lambda z: np.abs(z[:, :4]).max(axis=1) > 4.5,
        _normals(8),
        1 - (1 - 2 * Z.sf(4.5)) ** 4,
        {"rtol": 0.05},
    ),
    "outside a ball": Task(
        lambda z: (z * z).sum(axis=1) > 30, _normals(4), stats.chi2(4).sf(30), {"rtol": 0.05}
    ),
    "corner of a cube": Task(lambda x: x.sum(axis=1) > 4.7, _cube(5), 0.3**5 / 120, {"rtol": 0.05}),
    "very rare, s = 100": Task(
        lambda z: z.sum(axis=1) > 60, _normals(100), Z.sf(6), {"rtol": 0.05}
    ),
    "two events": Task(
        lambda z: np.column_stack([z[:, 0] > 4, z[:, 1] < -5, z[:, 2] > 0]),
        _normals(5),
        Z.sf([4, 5, 0]),
        {"rtol": 0.05},
    ),
    "expected shortfall": Task(
        lambda z: np.column_stack([z[:, 0] > 4.5, z[:, 0] * (z[:, 0] > 4.5)]),
        _normals(3),
        Z.pdf(4.5) / Z.sf(4.5),
        {"rtol": 1e-3, "of": lambda means: means[1] / means[0]},
    ),
    "large box": Task(
        lambda x: np.exp(-(x * x).sum(axis=1)),
        lambda: pydnet.Box(-100, [100] * 3),
        np.pi**1.5,
        {"atol": 1e-3},
    ),
    "far on a line": Task(
        lambda x: Z.pdf(x[:, 0] - 100), lambda: pydnet.Box([-np.inf], np.inf), 1, {"atol": 1e-3}
    ),
    "heavy peak": Task(
        lambda x: stats.t(3, 0.5, 0.01).pdf(x).prod(axis=1),
        _cube(3),
        (1 - 2 * stats.t(3).sf(50)) ** 3,
        {"rtol": 0.01},
    ),
    "lognormal mean": Task(
        lambda z: np.exp(z.sum(axis=1)), _normals(9), np.exp(4.5), {"rtol": 0.01}
    ),
}
