"""Count the models, written by others or as others would, that get a useful proof.

    python tools/models.py [name ...]

A proof is useful if its 95% interval at 2^18 evaluations is no wider than the unproved one of plain
Monte Carlo, and takes at most 30 seconds. SALib's and QMCPy's models are called as they are
installed.
"""

from __future__ import annotations

import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import special, stats

import pydnet
from pydnet import ProductMeasure

Model = tuple[str, Callable[..., Any], Any]
N, Z, U = 2**18, stats.norm(), ProductMeasure.uniform


def salib() -> Iterator[Model]:
    """Yield SALib's test functions."""
    from SALib.test_functions import Ishigami, Sobol_G, linear_model_1, linear_model_2, oakley2004

    rng = np.random.default_rng(0)
    a, m = rng.random((3, 15)), rng.normal(size=(15, 15)) / 3
    yield "SALib Ishigami", Ishigami.evaluate, U(-np.pi, [np.pi] * 3)
    yield "SALib Sobol G", Sobol_G.evaluate, U(0, [1] * 8)
    yield "SALib linear 1", linear_model_1.evaluate, U(0, [1] * 5)
    yield "SALib linear 2", linear_model_2.evaluate, U(0, [1] * 5)
    yield "SALib Oakley", lambda x: oakley2004.evaluate(x, a, m), ProductMeasure([Z] * 15)


def qmcpy() -> Iterator[Model]:
    """Yield QMCPy's integrands, each under the measure that its `g` takes."""
    import qmcpy as q

    def net(s: int) -> Any:
        return q.DigitalNetB2(s, seed=0)

    yield "QMCPy Keister", q.Keister(net(6)).g, pydnet.Gaussian(np.zeros(6), 0.5)
    yield "QMCPy Ishigami", q.Ishigami(net(3)).g, U(-np.pi, [np.pi] * 3)
    yield "QMCPy Linear0", q.Linear0(net(5)).g, U(-0.5, [0.5] * 5)
    yield "QMCPy BoxIntegral", q.BoxIntegral(net(4), s=1).g, U(0, [1] * 4)
    yield "QMCPy Sin1d", q.Sin1d(net(1)).g, U(0, [2 * np.pi])
    yield "QMCPy Multimodal2d", q.Multimodal2d(net(2)).g, U([-4, -3], [7, 8])
    yield "QMCPy FourBranch2d", q.FourBranch2d(net(2)).g, U(-8, [8, 8])
    for kind in ("oscillatory", "corner-peak"):
        yield f"QMCPy Genz {kind}", q.Genz(net(5), kind_func=kind).g, U(0, [1] * 5)
    for option in ("european", "asian", "lookback", "digital", "barrier"):
        own = q.FinancialOption(net(16), option=option)
        drift, times = own.interest_rate - own.volatility**2 / 2, np.arange(1, 17) / 16
        logs = pydnet.BrownianMotion(
            times, start=math.log(own.start_price), drift=drift, volatility=own.volatility
        )
        yield f"QMCPy {option} option", own.g, logs.map(np.exp)


def piston(x: Any) -> Any:
    """The cycle time of Kenett and Zacks' piston."""
    M, S, V0, k, P, Ta, T0 = x.T
    A = P * S + 19.62 * M - k * V0 / S
    V = S * (np.sqrt(A**2 + 4 * k * P * V0 * Ta / T0) - A) / (2 * k)
    return 2 * np.pi * np.sqrt(M / (k + S**2 * P * V0 * Ta / (T0 * V**2)))


PISTON = U([30, 0.005, 0.002, 1000, 9e4, 290, 340], [60, 0.02, 0.01, 5000, 1.1e5, 296, 360])


def _epidemic(x: Any) -> Any:
    beta, gamma = x.T
    s, i, peak = np.full(len(x), 0.99), np.full(len(x), 0.01), np.zeros(len(x))
    for _ in range(60):
        new = beta * s * i
        s, i = s - new, i + new - gamma * i
        peak = np.maximum(peak, i)
    return peak


def _queue(x: Any) -> Any:
    wait = np.zeros(len(x))
    for k in range(10):
        wait = np.maximum(0, wait + 0.8 * x[:, 2 * k] - x[:, 2 * k + 1])
    return wait


def _heston(z: Any) -> Any:
    log_price, v, h = np.zeros(len(z)), np.full(len(z), 0.04), 1 / 8
    for k in range(8):
        root = np.sqrt(np.maximum(v, 0) * h)
        log_price += -np.maximum(v, 0) * h / 2 + root * z[:, 2 * k]
        v = v + 2 * (0.04 - v) * h + 0.3 * root * (-0.7 * z[:, 2 * k] + 0.714 * z[:, 2 * k + 1])
    return np.maximum(1 - np.exp(log_price), 0)


def _flood(x: Any) -> Any:
    flow, roughness, down, up = x.T
    return (flow / (300 * roughness * np.sqrt((up - down) / 5000))) ** 0.6 + down - 58.5


def _arm(x: Any) -> Any:
    angles = np.cumsum(x[:, :4], axis=1)
    return np.hypot(
        (x[:, 4:] * np.cos(angles)).sum(axis=1), (x[:, 4:] * np.sin(angles)).sum(axis=1)
    )


def _credit(z: Any) -> Any:
    defaults = 0.5 * z[:, :1] + math.sqrt(0.75) * z[:, 1:] < stats.norm.ppf(0.05)
    return np.clip(defaults.mean(axis=1) - 0.1, 0, 0.2)


def _dose(x: Any) -> Any:
    absorption, clearance, volume = x.T
    rate = clearance / volume
    return (
        100
        * absorption
        / (volume * (absorption - rate))
        * (np.exp(-2 * rate) - np.exp(-2 * absorption))
    )


def _rod(x: Any) -> Any:
    stiffness = np.zeros((len(x), 5, 5))
    for k in range(5):
        stiffness[:, k, k] = x[:, k] + x[:, k + 1]
        if k:
            stiffness[:, k, k - 1] = stiffness[:, k - 1, k] = -x[:, k]
    return np.linalg.solve(stiffness, np.ones(5))[:, 2]


def _black_scholes(x: Any) -> Any:
    spot, sigma = x.T
    d = (np.log(spot / 100) + sigma**2 / 2) / sigma
    return spot * stats.norm.cdf(d) - 100 * stats.norm.cdf(d - sigma)


def own() -> Iterator[Model]:
    """Yield models of engineering, finance, statistics and the life sciences."""
    logs, times = stats.lognorm, np.linspace(-1, 1, 12)
    counts, data = np.array([0, 1, 1, 0, 2, 1, 3, 2, 4, 3, 5, 7]), np.sin(np.arange(10.0)) + 1
    basket = pydnet.Gaussian(0, 0.02 + 0.02 * np.eye(8)).map(np.exp)
    flood = [
        stats.uniform(500, 2500),
        stats.triang(0.5, 15, 30),
        stats.triang(0.5, 49, 2),
        stats.triang(0.5, 54, 2),
    ]
    yield "piston", piston, PISTON
    yield "epidemic's peak", _epidemic, U([0.3, 0.08], [0.5, 0.15])
    yield "wait in a queue", _queue, ProductMeasure([stats.expon()] * 20)
    yield "Heston put", _heston, ProductMeasure([Z] * 16)
    yield "flood", _flood, ProductMeasure(flood)
    yield "robot arm", _arm, U(0, [2 * np.pi] * 4 + [1] * 4)
    yield "credit tranche", _credit, ProductMeasure([Z] * 21)
    yield "drug level", _dose, U([1, 2, 20], [2, 5, 40])
    yield "elastic rod", _rod, U(1, [2] * 6)
    yield (
        "Black and Scholes",
        _black_scholes,
        ProductMeasure([logs(0.1, 0, 100), stats.uniform(0.1, 0.3)]),
    )
    yield "basket call", lambda p: np.maximum(p.mean(axis=1) - 1, 0), basket
    yield "best of eight", lambda p: np.maximum(p.max(axis=1) - 1.2, 0), basket
    yield (
        "load over strength",
        lambda x: x[:, 0] * x[:, 1] / x[:, 2] > 2,
        ProductMeasure([logs(0.2)] * 3),
    )
    yield (
        "project's length",
        lambda t: np.maximum(t[:, 0] + t[:, 1], t[:, 2] + t[:, 3]) + t[:, 4],
        ProductMeasure([stats.gamma(4)] * 5),
    )
    yield (
        "newsvendor",
        lambda d: 5 * np.minimum(d.sum(axis=1), 20) - 60,
        ProductMeasure([stats.poisson(7)] * 3),
    )
    yield (
        "mixed logit",
        lambda b: special.softmax(b @ [[1, 0, -1, 0.5], [0, 1, 0.5, -1]], axis=1)[:, 0],
        ProductMeasure([Z] * 2),
    )
    yield (
        "Poisson evidence",
        lambda b: stats.poisson.pmf(counts, np.exp(b[:, :1] + b[:, 1:] * times)).prod(axis=1),
        ProductMeasure([Z] * 2),
    )
    yield (
        "normal evidence",
        lambda b: np.exp(stats.norm.logpdf(data, b[:, :1], b[:, 1:]).sum(axis=1)),
        ProductMeasure([Z, stats.uniform(0.3, 2)]),
    )
    yield (
        "probit",
        lambda b: special.ndtr((b[:, :1] + b[:, 1:] * times) * np.sign(counts - 1.5)).prod(axis=1),
        ProductMeasure([Z] * 2),
    )


def verdict(f: Callable[..., Any], measure: Any) -> tuple[bool, str]:
    """Return whether the proof is useful, and a line on it. A false interval raises
    AssertionError."""
    values = np.asarray(f(measure.ppf(np.random.default_rng(0).random((2**17, measure.s)))), float)
    plain, began = 1.96 * values.std() / math.sqrt(N), time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore"):
            result = pydnet.integrate(f, measure, prove=True, n=N, rng=0)
    except pydnet.NotProvableError as error:
        return False, str(error)
    assert result.proved_interval is not None
    (low, high), seconds = np.ravel(result.proved_interval), time.perf_counter() - began
    assert low - 4 * plain <= values.mean() <= high + 4 * plain, (values.mean(), result)
    ratio = (high - low) / 2 / plain
    return (
        ratio <= 1 and seconds <= 30,
        f"{ratio:.2g} | {seconds:.1f} | {result.method.partition(' in ')[0]}",
    )


if __name__ == "__main__":
    print("| model | half-width over Monte Carlo's | seconds | method |")
    useful = []
    for name, f, measure in (*salib(), *qmcpy(), *own()):
        if not sys.argv[1:] or any(word in name for word in sys.argv[1:]):
            good, line = verdict(f, measure)
            useful.append(good)
            print(f"| {name} | {line} |", flush=True)
    print(f"{sum(useful)} of {len(useful)} are useful")
