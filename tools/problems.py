"""Well-known smooth test integrands on boxes, with their means under uniform marginals."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import pydnet

J = np.arange(1.0, 51)
MODES = np.sin(np.pi * np.outer(J, (np.arange(32) + 0.5) / 32)) / J[:, None] ** 2


class Problem(NamedTuple):
    """`mean` is right to the digits that are given."""

    f: Callable[[Any], Any]
    a: Any
    b: Any
    mean: str

    @property
    def measure(self) -> pydnet.ProductMeasure:
        """The uniform measure on the box."""
        return pydnet.ProductMeasure.uniform(self.a, self.b)


def ishigami(x: Any) -> Any:
    """Ishigami and Homma's function."""
    a, b, c = x.T
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def wing_weight(x: Any) -> Any:
    """The weight of a light aircraft's wing."""
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x.T
    cosine = np.cos(np.deg2rad(sweep))
    structure = 0.036 * area**0.758 * fuel**0.0035 * (aspect / cosine**2) ** 0.6
    structure *= pressure**0.006 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    return structure * (load * gross) ** 0.49 + area * paint


def borehole(x: Any) -> Any:
    """The flow of water through a borehole."""
    rw, r, tu, hu, tl, hl, length, kw = x.T
    g = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (g * (1 + 2 * length * tu / (g * rw**2 * kw) + tu / tl))


PROBLEMS = {
    "exponential": Problem(lambda x: np.exp(x @ J**-2), 0, np.ones(50), "2.35683551068984"),
    "oscillatory": Problem(lambda x: np.cos(1 + x @ (2 / J[:8])), 0, np.ones(8), "-0.645904"),
    "corner peak": Problem(
        lambda x: (1 + x @ (0.2 / J[:8] ** 2)) ** -9, 0, np.ones(8), "0.3142948"
    ),
    "product peak": Problem(
        lambda x: np.prod(1 / (1 + ((x - 0.3) / J[:8]) ** 2), axis=1), 0, np.ones(8), "0.8470872"
    ),
    "diffusion": Problem(
        lambda x: (1 / (2 + x @ MODES)).mean(axis=1), -0.5, np.full(50, 0.5), "0.5058190"
    ),
    "wing weight": Problem(
        wing_weight,
        [150, 220, 6, -10, 16, 0.5, 0.08, 2.5, 1700, 0.025],
        [200, 300, 10, 10, 45, 1, 0.18, 6, 2500, 0.08],
        "268.0752368317434",
    ),
    "Ishigami": Problem(ishigami, -np.pi, np.full(3, np.pi), "3.50000000000000"),
    "borehole": Problem(
        borehole,
        [0.05, 100, 63070, 990, 63.1, 700, 1120, 9855],
        [0.15, 50000, 115600, 1110, 116, 820, 1680, 12045],
        "77.6513",
    ),
}


class Task(NamedTuple):
    """An integral to a tolerance; `options` are those of `integrate`."""

    f: Callable[[Any], Any]
    measure: Callable[[], Any]
    value: Any
    options: dict[str, Any]

    def solve(self, rng: int) -> pydnet.IntegrationResult:
        """Integrate, with a new measure."""
        return pydnet.integrate(self.f, self.measure(), rng=rng, **self.options)

    def missed(self, estimate: Any) -> bool:
        """Tell whether any output is further from its value than the tolerance allows."""
        allowed = self.options.get("atol", 0) + self.options.get("rtol", 0) * np.abs(self.value)
        return bool(np.any(np.abs(estimate - np.asarray(self.value)) > allowed))


def keister(z: Any) -> Any:
    """Keister's function, for standard normals in 6 coordinates."""
    return np.pi**3 * np.cos(np.sqrt((z * z).sum(axis=-1) / 2))


WEEKS, GEOMETRIC_CALL = np.arange(1, 53) / 52, 5.637431620369432
MARKET = {"start": np.log(100), "drift": 0.05 - 0.2**2 / 2, "volatility": 0.2}


def asian_call(logs: Any) -> Any:
    """The discounted payoff on the arithmetic mean of a path of log prices."""
    return np.exp(-0.05) * np.maximum(np.exp(logs).mean(axis=-1) - 100, 0)


def geometric_call(logs: Any) -> Any:
    """That on the geometric mean."""
    return np.exp(-0.05) * np.maximum(np.exp(logs.mean(axis=-1)) - 100, 0)


CONTINUOUS_CALL = 5.546818633789217


def halving_paths(level: int) -> pydnet.BrownianMotion:
    """Log prices at 2^level steps of [0, 1]."""
    return pydnet.BrownianMotion(np.linspace(0, 1, 2**level + 1), **MARKET)


def continuous_call(level: int, logs: Any) -> Any:
    """The call on the geometric mean over [0, 1] by trapezoids, less that with half the steps."""
    fine, coarse = (
        geometric_call((x[:, 1:] + x[:, :-1]) / 2) for x in (logs, logs[:, :: 1 + (level > 0)])
    )
    return fine - coarse * (level > 0)


_I = np.arange(1, 21)
_DESIGN = np.column_stack([np.sin(_I), np.cos(2 * _I), (_I - 10.5) / 10, np.ones(20)])
_OUTCOMES = 1.0 * (2 + (np.sin(_I) > 0) > 7 * _I % 5)


def posterior(theta: Any) -> Any:
    """The likelihood of a logistic regression, and its products with the parameters."""
    scores = theta @ _DESIGN.T
    likelihood = np.exp(scores @ _OUTCOMES - np.logaddexp(0, scores).sum(axis=-1))
    return np.column_stack([likelihood, likelihood[:, None] * theta])


def _on_a_box(name: str, rtol: float) -> Task:
    problem = PROBLEMS[name]
    return Task(problem.f, lambda: problem.measure, float(problem.mean), {"rtol": rtol})


def _paths() -> pydnet.BrownianMotion:
    return pydnet.BrownianMotion(WEEKS, **MARKET)


TASKS = {
    "Keister": Task(
        keister, lambda: pydnet.Gaussian(np.zeros(6), 1), -2.3273037292979386, {"atol": 1e-3}
    ),
    "Asian call": Task(asian_call, _paths, 5.85388, {"atol": 1e-3}),
    "with a control": Task(
        asian_call, _paths, 5.85388, {"atol": 1e-3, "controls": (geometric_call, GEOMETRIC_CALL)}
    ),
    "posterior mean": Task(
        posterior,
        lambda: pydnet.Gaussian(np.zeros(4), 1),
        [0.38316, -0.16269, -0.02971, -0.20555],
        {"atol": 1e-3, "of": lambda means: means[1:] / means[0]},
    ),
    "wing weight, 1e-6": _on_a_box("wing weight", 1e-6),
    "wing weight, 1e-8": _on_a_box("wing weight", 1e-8),
    "exponential": _on_a_box("exponential", 1e-8),
}
