"""Print the evaluations and times of runs to a tolerance, beside those of QMCPy's CubQMCNetG.

    python tools/tolerances.py [SEEDS]

Both get the same integrands, and their times include making the measure. Evaluations and times are
medians over five seeds, in turns. Misses are counted over SEEDS seeds, by default none.
"""

from __future__ import annotations

import sys
import time
import warnings
from typing import Any

import numpy as np
import qmcpy
from problems import GEOMETRIC_CALL, MARKET, TASKS, WEEKS, Task, geometric_call

import pydnet


class Ratio(qmcpy.CustomFun):
    """Tells QMCPy that the tolerance is on the means after the first, over the first."""

    def __init__(self, measure: Any, g: Any, count: int) -> None:
        super().__init__(measure, g, dimension_indv=(2, count))
        self.d_comb = (count,)

    def bound_fun(self, low: Any, high: Any) -> tuple[Any, Any]:
        corners = [top[0] / bottom[1] for top in (low, high) for bottom in (low, high)]
        pole = (low[1] <= 0) & (high[1] >= 0)
        return np.where(pole, -np.inf, np.min(corners, 0)), np.where(
            pole, np.inf, np.max(corners, 0)
        )

    def dependency(self, flags: Any) -> Any:
        return np.vstack([flags, flags])


def by_qmcpy(task: Task, seed: int) -> int:
    """Return the evaluations that QMCPy takes."""
    own, options = task.measure(), task.options
    net = qmcpy.DigitalNetB2(own.s, seed=seed)
    if isinstance(own, pydnet.BrownianMotion):
        start, drift, volatility = MARKET.values()
        measure = qmcpy.BrownianMotion(net, WEEKS[-1], start, drift, volatility**2)
    elif isinstance(own, pydnet.Gaussian):
        measure = qmcpy.Gaussian(net)
    else:
        measure = qmcpy.Uniform(net, own.box.a, own.box.b)

    def pairs(x: Any, **_: Any) -> Any:
        values = task.f(x).T
        return np.stack(np.broadcast_arrays(values[1:], values[:1]))

    f = Ratio(measure, pairs, own.s) if "of" in options else qmcpy.CustomFun(measure, task.f)
    more: dict[str, Any] = {"abs_tol": options.get("atol", 0), "rel_tol": options.get("rtol", 0)}
    if "controls" in options:
        more["control_variates"] = [qmcpy.CustomFun(measure, geometric_call)]
        more["control_variate_means"] = [GEOMETRIC_CALL]
    return int(qmcpy.CubQMCNetG(f, **more).integrate()[1].n_total)


def compare(task: Task) -> Any:
    """Return the median evaluations and seconds of pydnet, and then of QMCPy."""
    rows = []
    for seed in range(5):
        began = time.perf_counter()
        ours = task.solve(seed).evaluations
        between = time.perf_counter()
        theirs = by_qmcpy(task, seed)
        rows.append([ours, between - began, theirs, time.perf_counter() - between])
    return np.median(rows, axis=0)


def main(seeds: int = 0) -> None:
    """Print a row for each problem, and the geometric means of the ratios."""
    ratios = []
    print("| problem | evaluations | QMCPy's | ratio | ms | ratio of times | misses |")
    for name, task in TASKS.items():
        ours, seconds, theirs, their_seconds = compare(task)
        ratios.append([ours / theirs, seconds / their_seconds])
        misses = sum(task.missed(task.solve(seed).estimate) for seed in range(seeds))
        print(
            f"| {name} | {ours:,.0f} | {theirs:,.0f} | {ratios[-1][0]:.2f} | {1e3 * seconds:.0f} | "
            f"{ratios[-1][1]:.2f} | {misses if seeds else ''} |",
            flush=True,
        )
    means = np.exp(np.log(ratios).mean(axis=0))
    print(f"| geometric mean | | | {means[0]:.2f} | | {means[1]:.2f} | |")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*map(int, sys.argv[1:2]))
