"""Print what the hard problems cost pydnet and its peers: QMCPy, vegas and OpenTURNS.

    python tools/peers.py [SEEDS]

Evaluations and times are medians over five seeds. A peer counts where it stops by itself within
`MOST` evaluations, and is within the tolerance in at least three of them. pydnet's misses are
counted over SEEDS seeds, by default none.
"""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from hard_problems import TARGETS, log_likelihood, rare_margin, two_regions_margin
from problems import Task
from scipy import special

import pydnet

MOST = 2**21
_MARGINS = {"rare": rare_margin, "two regions": two_regions_margin}
_TOP = 118  # about minus the largest log-likelihood, which the peers need taken out
Solver = Callable[[str, Task, int], tuple[Any, int]]


class _OnCube:
    """A task as the peers take it: a function on the unit cube, which counts its points."""

    def __init__(self, task: Task) -> None:
        measure = task.measure()
        self.ratio, self.log = isinstance(measure, pydnet.Posterior), "log" in task.options
        measure = measure.prior if self.ratio else measure
        if isinstance(measure, pydnet.Box):
            measure = pydnet.ProductMeasure.uniform(measure.a, measure.b)
        self.measure = pydnet.ProductMeasure(measure) if isinstance(measure, list) else measure
        self.f, self.s, self.count = task.f, self.measure.s, 0
        atol, rtol = (float(task.options.get(name, 0)) for name in ("atol", "rtol"))
        self.atol: float = 0 if self.log else atol
        self.rtol: float = atol if self.log else rtol

    def __call__(self, u: Any) -> Any:
        self.count += len(u)
        x = self.measure.ppf(u)
        if not self.log and not self.ratio:
            return 1.0 * self.f(x)
        likelihood = np.exp(log_likelihood(x) + _TOP)
        return likelihood if self.log else np.column_stack([x**0, x])[:, 5:] * likelihood[:, None]

    def estimate(self, mean: Any) -> Any:
        """Undo the logarithm."""
        return np.log(mean) - _TOP if self.log else mean


def by_pydnet(name: str, task: Task, seed: int) -> tuple[Any, int]:
    """Return the estimate and the evaluations."""
    result = task.solve(seed)
    return result.estimate, result.evaluations


def by_qmcpy(name: str, task: Task, seed: int) -> tuple[Any, int]:
    """Use CubQMCNetG."""
    import qmcpy
    from tolerances import Ratio

    f = _OnCube(task)
    cube = qmcpy.Uniform(qmcpy.DigitalNetB2(f.s, seed=seed))

    def pairs(u: Any, **_: Any) -> Any:
        values = f(u).T
        return np.stack(np.broadcast_arrays(values[1:], values[:1]))

    integrand = Ratio(cube, pairs, f.s) if f.ratio else qmcpy.CustomFun(cube, lambda u: f(u))
    mean, _ = qmcpy.CubQMCNetG(integrand, abs_tol=f.atol, rel_tol=f.rtol, n_limit=MOST).integrate()
    return f.estimate(mean), f.count


def by_vegas(name: str, task: Task, seed: int) -> tuple[Any, int]:
    """Train on five rounds, and then measure until two deviations meet the tolerance."""
    import gvar
    import vegas

    f, size = _OnCube(task), 1000
    gvar.ranseed(seed)
    integrator, batched = vegas.Integrator([[0, 1]] * f.s), vegas.lbatchintegrand(lambda u: f(u))
    integrator(batched, nitn=5, neval=size)
    while f.count < MOST:
        mean = integrator(batched, nitn=5, neval=size)
        mean = mean[1:] / mean[0] if f.ratio else mean
        if np.all(2 * gvar.sdev(mean) <= np.maximum(f.atol, f.rtol * np.abs(gvar.mean(mean)))):
            break
        size *= 2
    return f.estimate(gvar.mean(mean)), f.count


def by_openturns(name: str, task: Task, seed: int) -> tuple[Any, int]:
    """Use subset sampling on an event's margin, which tells more than the event does."""
    import openturns as ot

    if name not in _MARGINS:
        return np.nan, MOST
    ot.RandomGenerator.SetSeed(seed)
    counts, size = [], 2000

    def margin(z: Any) -> Any:
        counts.append(len(z))
        return _MARGINS[name](np.array(z))[:, None]

    vector = ot.CompositeRandomVector(
        ot.PythonFunction(10, 1, func_sample=margin), ot.RandomVector(ot.Normal(10))
    )
    while sum(counts) < MOST:
        counts.clear()  # only the run of the right size counts
        search = ot.SubsetSampling(ot.ThresholdEvent(vector, ot.Less(), 0))
        search.setBlockSize(size)
        search.setMaximumOuterSampling(1)
        search.run()
        spread = search.getResult().getCoefficientOfVariation() * special.ndtri(0.975)
        if spread <= task.options["rtol"]:
            break
        size = 1000 * int(size * (spread / task.options["rtol"]) ** 2 / 900 + 1)
    return search.getResult().getProbabilityEstimate(), sum(counts)


PEERS: dict[str, Solver] = {"QMCPy": by_qmcpy, "vegas": by_vegas, "OpenTURNS": by_openturns}


def cost(solver: Solver, name: str) -> tuple[float, float]:
    """Return the median evaluations and seconds; both are inf for a solver that fails."""
    task, rows = TARGETS[name][0], []
    for seed in range(5):
        began = time.perf_counter()
        estimate, count = solver(name, task, seed)
        wrong = count >= MOST or np.isnan(estimate).any() or task.missed(estimate)
        rows.append((count, time.perf_counter() - began, wrong))
        if sum(row[2] for row in rows) > 2:
            return np.inf, np.inf
    count, seconds, _ = np.median(rows, axis=0)
    return count, seconds


def main(seeds: int = 0) -> float:
    """Print a row for each problem, and return the geometric mean of the ratios of times."""
    ratios = []
    print(f"| problem | pydnet | {' | '.join(PEERS)} | time, over the fastest | misses |")
    for name, (task, _) in TARGETS.items():
        (ours, seconds), *peers = (cost(x, name) for x in (by_pydnet, *PEERS.values()))
        ratios += [ratio] if (ratio := seconds / min(x[1] for x in peers)) else []
        cells = " | ".join(f"{x[0]:,.0f}" if x[0] < np.inf else "–" for x in peers)
        misses = sum(task.missed(task.solve(seed).estimate) for seed in range(seeds))
        print(
            f"| {name} | {ours:,.0f} | {cells} | {ratio:.2f} | {misses if seeds else ''} |",
            flush=True,
        )
    return float(np.exp(np.log(ratios).mean()))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(f"geometric mean of the times: {main(*map(int, sys.argv[1:2])):.2f}")
