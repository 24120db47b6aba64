"""Print the table of docs/simulators.md: what indices and quantiles cost, and how often they miss.

python tools/studies.py [SEEDS]
"""

from __future__ import annotations

import statistics
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from hard_problems import PORTFOLIO, portfolio_quantile
from problems import PROBLEMS

import pydnet

A = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])


def g_function(x: Any) -> Any:
    """Sobol's, which has a kink in each coordinate."""
    return ((np.abs(4 * x - 2) + A) / (1 + A)).prod(axis=1)


def row(
    name: str,
    solve: Callable[[int], Any],
    missed: Callable[[Any], Any],
    plain: Callable[[int], Any],
) -> None:
    """Print one row."""
    usual = statistics.median_low(plain(seed).evaluations for seed in range(5))
    results = [solve(seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 40)]
    count, misses = statistics.median_low(x.evaluations for x in results), sum(map(missed, results))
    print(f"| {name} | {count:,} | {usual:,} | {misses} of {len(results)} |", flush=True)


def indices(name: str, f: Any, measure: Any, exact: Any) -> None:
    """Print the row of a model. Without exact indices, a long run of swaps gives them."""
    if exact is None:
        fine = pydnet.sensitivity(f, measure, atol=1e-4, rng=99)
        exact = fine.first, fine.total
    row(
        name,
        lambda seed: pydnet.sensitivity(f, measure, atol=1e-3, adapt=True, rng=seed),
        lambda x: np.abs(np.subtract((x.first, x.total), exact)).max() > 1e-3,
        lambda seed: pydnet.sensitivity(f, measure, atol=1e-3, rng=seed),
    )


if __name__ == "__main__":
    print("| problem | evaluations | without adapting | misses |")
    parts = np.array([(1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 0, 8 * np.pi**8 / 22500])
    shares = parts / parts.sum()
    indices(
        "Ishigami",
        PROBLEMS["Ishigami"].f,
        PROBLEMS["Ishigami"].measure,
        (shares[:3], shares[:3] + shares[3] * np.array([1, 0, 1])),
    )
    indices("wing weight", PROBLEMS["wing weight"].f, PROBLEMS["wing weight"].measure, None)
    own = 1 / (3 * (1 + A) ** 2)
    first = own / (np.prod(1 + own) - 1)
    indices(
        "g-function",
        g_function,
        pydnet.Box(0, [1] * 8),
        (first, first * np.prod(1 + own) / (1 + own)),
    )

    def far(seed: int, adapt: bool | None = None) -> Any:
        """Return the 99% quantile of a sum of correlated lognormals."""
        return pydnet.quantile(
            lambda p: p.sum(axis=1), PORTFOLIO, 0.99, rtol=2e-3, adapt=adapt, rng=seed
        )

    value = portfolio_quantile(0.99)
    row(
        "the 99% quantile of a portfolio, `rtol=2e-3`",
        far,
        lambda x: abs(x.estimate / value - 1) > 2e-3,
        lambda seed: far(seed, False),
    )
