"""Print the table of docs/integration.md: how often a run to a tolerance misses it.

python tools/coverage_table.py [SEEDS]
"""

from __future__ import annotations

import math
import statistics
import sys
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

import pydnet

BETA = 1 / np.arange(1, 11) ** 2
UNIFORM, NORMAL = stats.uniform(), stats.norm()


class Case(NamedTuple):
    """An integral. One that does not exist has the value NaN, so that converging is a miss."""

    f: Callable[[Any], Any]
    marginals: list[Any]
    exact: Any
    rtol: float = 0
    atol: float = 0


def first(x: Any) -> Any:
    """Return the first coordinate."""
    return x[:, 0]


HARD = {
    "[z > 4]": Case(lambda x: x[:, 0] > 4, [NORMAL], special.ndtr(-4), 1e-2),
    "(x₀, [x₀ + x₁ > 2 − √0.0002])": Case(
        lambda x: np.stack([x[:, 0], x.sum(axis=1) > 2 - math.sqrt(2e-4)], axis=1),
        [UNIFORM] * 2,
        np.array([0.5, 1e-4]),
        0.1,
    ),
    "Pareto(1.5)": Case(first, [stats.pareto(1.5)], 3, 0.02),
    "Pareto(2.1)": Case(first, [stats.pareto(2.1)], 2.1 / 1.1, 0.003),
    "exp(2z)": Case(lambda x: np.exp(2 * x[:, 0]), [NORMAL], math.exp(2), 0.01),
    "exp(z₀ + … + z₃)": Case(lambda x: np.exp(x.sum(axis=1)), [NORMAL] * 4, math.exp(2), 0.03),
    "Pareto(0.9), no mean": Case(first, [stats.pareto(0.9)], math.nan, 0.5),
    "Cauchy, no mean": Case(first, [stats.cauchy()], math.nan, atol=1),
}
SMOOTH = {
    "exp(Σ x_j / j²)": Case(
        lambda x: np.exp(x @ BETA), [UNIFORM] * 10, special.exprel(BETA).prod(), 1e-5
    ),
    "exp(Σ z_j / j²)": Case(
        lambda x: np.exp(x @ BETA), [NORMAL] * 10, math.exp(BETA @ BETA / 2), 2e-3
    ),
    "z⁴": Case(lambda x: x[:, 0] ** 4, [NORMAL], 3, 1e-2),
    "Keister's, s = 6": Case(
        lambda x: np.pi**3 * np.cos(np.sqrt((x * x).sum(axis=1) / 2)),
        [NORMAL] * 6,
        -2.3273037292979386,
        atol=2e-2,
    ),
}
HIDDEN = {
    "x + [x < 0.2501]": Case(lambda x: x[:, 0] + (x[:, 0] < 0.2501), [UNIFORM], 0.7501, atol=3e-5)
}


class Outcomes(NamedTuple):
    """Counts over the seeds."""

    converged: int
    warned: int
    silent_misses: int
    evaluations: int  # the median


def outcomes(case: Case, seeds: int) -> Outcomes:
    """Run a case with each seed, and at most 2^15 points a replicate."""
    measure, rows = pydnet.ProductMeasure(case.marginals), []
    for seed in range(seeds):
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = pydnet.integrate(
                case.f, measure, rtol=case.rtol, atol=case.atol, max_n=2**15, rng=seed
            )
        allowed = np.fmax(case.atol, case.rtol * np.abs(case.exact))
        missed = not np.all(np.abs(result.estimate - case.exact) <= allowed)
        rows.append((result.converged, bool(caught), missed and not caught, result.evaluations))
    converged, warned, silent, evaluations = zip(*rows)
    return Outcomes(sum(converged), sum(warned), sum(silent), statistics.median_low(evaluations))


if __name__ == "__main__":
    for name, case in (SMOOTH | HARD | HIDDEN).items():
        goal = f"`rtol={case.rtol:g}`" if case.rtol else f"`atol={case.atol:g}`"
        found = outcomes(case, int(sys.argv[1]) if sys.argv[1:] else 200)
        print(f"| {name} | {goal} | {' | '.join(f'{count:,}' for count in found)} |", flush=True)
