"""Time pydnet beside SciPy, QMCPy and plain baselines, and print the ratios and peak memory.

    python tools/benchmark.py [GROUP ...]

The contestants of a row take turns in one process, and the median of each is compared. A "pair" is
one scipy.fft rfft and irfft of float64, of length 2^(m+1), on one thread.
"""

from __future__ import annotations

import argparse
import functools
import platform
import statistics
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import hard_problems
import models
import numpy as np
import peers
import qmcpy
import scipy
import tolerances
from problems import PROBLEMS, TASKS
from scipy import fft, special, stats
from scipy.stats import qmc

import pydnet
from pydnet._core import vector
from pydnet._support import threads
from pydnet.measures.scipy import dispatch as scipy_kinds
from pydnet.measures.scipy import polynomial_inverse

Work = Callable[[], object]


def race(*works: Work, rounds: int = 7) -> list[float]:
    """Return the median seconds of each work. Quick ones are repeated for 20 ms a turn."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds):
        for work, found in zip(works, times):
            count, began = 0, time.perf_counter()
            while (spent := time.perf_counter() - began) < 0.02:
                work()
                count += 1
            found.append(spent / count)
    return list(map(statistics.median, times))


def peak(work: Work) -> int:
    """Return the most bytes that Python and NumPy hold during the work."""
    tracemalloc.start()
    work()
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size


def report(
    name: str,
    value: float,
    unit: str,
    most: float = np.inf,
    least: float = 0,
    seconds: float = 0,
    work: Work | None = None,
) -> None:
    """Print one row."""
    target = f">= {least}" if least else f"<= {most}" if most < np.inf else ""
    verdict = "" if not target else "met" if least <= value <= most else "MISSED"
    cost = (f"{1e3 * seconds:10.3f} ms" if seconds else "") + (
        f"{peak(work) / 2**20:9.1f} MiB" if work else ""
    )
    print(f"{name:<46}{value:8.3g} {unit:<26}{target:<9}{verdict:<7}{cost}", flush=True)


def forget() -> None:
    """Drop what pydnet keeps of SciPy's distributions, so that the next call is a first one."""
    polynomial_inverse.table_of.cache_clear()
    scipy_kinds.known_laws.clear()


def pair(m: int) -> Work:
    """Return the baseline of the searches."""
    x = np.random.default_rng(0).random(2 << m)
    return lambda: fft.irfft(fft.rfft(x, workers=1), workers=1)


def decaying(s: int) -> pydnet.ProductWeights:
    """Return the weights j^-2."""
    return pydnet.ProductWeights(1 / np.arange(1, s + 1) ** 2)


def scipy_points(s: int, m: int, scramble: bool = False) -> Work:
    """Return the drawing of points from an engine of SciPy's that is made already."""
    engine = qmc.Sobol(s, scramble=scramble, rng=0)
    return lambda: engine.reset().random_base2(m)


def threaded_full(size: int) -> None:
    """Fill a new array on all threads: what the memory allows."""
    parts = np.array_split(np.empty(size), threads.count(None))
    threads.run(lambda part: part.fill(0.5), parts, len(parts))


def points() -> None:
    """Sobol' points, plain and scrambled."""
    for s, m in [(4, 22), (32, 19), (1024, 14)]:
        ours = functools.partial(pydnet.sobol(s).points, 2**m)
        peer = qmcpy.DigitalNetB2(s, randomize=False, order="GRAY")
        one, default, full, floor, *others = race(
            functools.partial(ours, workers=1),
            ours,
            functools.partial(np.full, (2**m, s), 0.5),
            functools.partial(threaded_full, 2**m * s),
            scipy_points(s, m),
            functools.partial(peer.gen_samples, 2**m),
        )
        report(
            f"points ({s}, {m}), one thread", one / full, "x np.full", 1.25, seconds=one, work=ours
        )
        report(
            f"points ({s}, {m})",
            min(others) / default,
            "x faster than either peer",
            least=3,
            seconds=default,
        )
        report(f"points ({s}, {m})", default / floor, "x np.full on all threads")
    sequence, out = pydnet.sobol(32), np.empty((2**12, 32))
    into, fill = race(lambda: sequence.points(out=out), lambda: out.fill(0.5), rounds=21)
    report("points (32, 12) into out", into / fill, "x ndarray.fill", 1.5, seconds=into)
    owen = functools.partial(sequence.randomize(rng=0).points, 2**19)
    default, one, linear = race(
        owen, functools.partial(owen, workers=1), scipy_points(32, 19, True)
    )
    report(
        "Owen points (32, 19)",
        default / linear,
        "x SciPy's linear scramble",
        2,
        seconds=default,
        work=owen,
    )
    report(
        "Owen points (32, 19), one thread",
        one / linear,
        "x SciPy's linear scramble",
        seconds=one,
    )


def making() -> None:
    """Making a scrambled sequence, and importing the package."""

    def make(s: int, kind: str) -> object:
        return pydnet.sobol(s).randomize(kind, rng=0)

    for s in (32, 21201):
        works = [functools.partial(make, s, kind) for kind in ("owen", "linear")]
        *ours, peer = race(*works, functools.partial(qmc.Sobol, s, rng=0), rounds=5)
        for kind, seconds, work in zip(("Owen", "linear"), ours, works):
            report(
                f"{kind}-scrambled sequence, s = {s}",
                peer / seconds,
                "x faster than SciPy",
                least=10,
                seconds=seconds,
                work=work,
            )

    def imported(module: str) -> float:
        code = (
            f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
        )
        return float(subprocess.check_output([sys.executable, "-c", code]))

    own, plain = np.median([(imported("pydnet"), imported("numpy")) for _ in range(15)], axis=0)
    report("import pydnet", own / plain, "x import numpy", 1.5, seconds=own)


def search() -> None:
    """The component-by-component search, with its set-up shared among the coordinates."""
    factorial = pydnet.PODWeights.factorial(decaying(50).gamma)
    for name, m, weights, target in [
        ("product", 16, decaying(100), 0.6),
        ("product", 17, decaying(100), 0.6),
        ("product", 20, decaying(100), 0.25),
        ("POD", 16, factorial, 1.5),
    ]:
        work = functools.partial(pydnet.cbc, m, weights)
        default, one, base = race(work, functools.partial(work, workers=1), pair(m), rounds=5)
        label, s = f"cbc, {name}, m = {m}, s = {weights.s}", weights.s
        report(label, default / s / base, "pairs a coordinate", target, seconds=default, work=work)
        report(f"{label}, one thread", one / s / base, "pairs a coordinate", seconds=one)
    analytic = pydnet.AnalyticWeights(1, decaying(20).gamma)
    for m, weights, figure, target in [
        (20, decaying(20), "mse", 1),
        (16, analytic, "digit", 1.5),
        (20, analytic, "digit", 1.5),
    ]:
        work = functools.partial(pydnet.cbc, m, weights, figure=figure)
        default, base = race(work, pair(m), rounds=3)
        label = f"cbc, {figure}, m = {m}, s = 20"
        report(label, default / 20 / base, "pairs a coordinate", target, seconds=default)
        report(label, peak(work) / 2**m, "bytes a point", 100)


def memory() -> None:
    """The resident memory of a large search, in a process of its own (Linux)."""
    code = (
        "import re, numpy as np, pydnet\n"
        "def peak(): return int(re.search(r'VmHWM:\\s*(\\d+)', "
        "open('/proc/self/status').read())[1])\n"
        "weights = pydnet.ProductWeights(1 / np.arange(1, 101) ** 2)\n"
        "pydnet.tables.modulus(24); before = peak(); pydnet.cbc(24, weights); print(peak() - "
        "before)"
    )
    began = time.perf_counter()
    size = 1024 * int(subprocess.check_output([sys.executable, "-W", "ignore", "-c", code]))
    report(
        "cbc, m = 24, s = 100",
        size / 2**24,
        "bytes a point",
        64,
        seconds=time.perf_counter() - began,
    )


def figures() -> None:
    """The merit and the t-value."""
    work = functools.partial(pydnet.merit, pydnet.sobol(100).net(20), decaying(100))
    default, one, peer = race(
        work, functools.partial(work, workers=1), scipy_points(100, 20), rounds=5
    )
    report(
        "merit, s = 100, m = 20",
        default / peer,
        "x SciPy's points",
        0.5,
        seconds=default,
        work=work,
    )
    report("merit, s = 100, m = 20, one thread", one / peer, "x SciPy's points", seconds=one)
    ours, base = race(pydnet.sobol(16).net(20).t_value, pair(20))
    report("t-value, m = 20, s = 16", ours / base, "pairs", 1, seconds=ours)


def integrals() -> None:
    """exp(sum x_j / j^2) under Beta(2, 5). Each run has a new measure, and includes the bounds."""
    weights, law = decaying(50), stats.beta(2, 5)
    beta, rule = weights.gamma, pydnet.cbc(16, weights)

    def f(x: Any) -> Any:
        return np.exp(x @ beta)

    def ours(rule: Any, u_error: float | None, **options: Any) -> object:
        forget()
        measure = pydnet.ProductMeasure([law] * 50, u_error=u_error)
        return pydnet.integrate(
            f, measure, rule, weights=weights, norm=np.exp(beta.sum()), **options
        )

    works: list[Work] = [
        functools.partial(ours, rule, None),
        functools.partial(ours, rule, 1e-12, replicates=1, rng=0),
        functools.partial(ours, None, 1e-12, n=2**12, rng=0),
        functools.partial(pydnet.integrate, f, [law] * 50, atol=1e-5, prove=True),
    ]
    *times, peer = race(
        *works, lambda: f(law.ppf(qmc.Sobol(50, rng=0).random_base2(16))).mean(), rounds=5
    )
    names = ["lattice", "Owen, u_error, 1 x 2^16", "Owen, u_error, 16 x 2^12", "proved to 1e-5"]
    for name, seconds, work, target in zip(names, times, works, (30, 100, 100, 1)):
        report(
            f"integrate, {name}",
            peer / seconds,
            "x faster than SciPy",
            least=target,
            seconds=seconds,
            work=work,
        )


def quantiles() -> None:
    """Inverses at full accuracy, on one thread. Each run fits its pieces anew."""
    y = np.random.default_rng(0).random((2**16, 50))

    def ours(law: Any) -> object:
        forget()
        return pydnet.ProductMeasure([law] * 50).ppf(y)

    normal = pydnet.ProductMeasure([stats.norm()] * 50)
    seconds, peer = race(lambda: normal.ppf(y), lambda: special.ndtri(y))
    report("normal quantiles", seconds / peer, "x ndtri", 0.25, seconds=seconds)
    for law in (stats.beta(2, 5), stats.gamma(2.5), stats.t(5)):
        seconds, peer = race(functools.partial(ours, law), functools.partial(law.ppf, y), rounds=3)
        name = f"{law.dist.name} quantiles, 2^16 x 50"
        report(name, peer / seconds, "x faster than SciPy", least=30, seconds=seconds)


def nodes() -> None:
    """All of `integrate` with a trivial f, on one thread, beside NumPy's normal numbers."""
    generator = np.random.default_rng(0)

    def ours(law: Any, s: int, n: int, workers: int | None) -> object:
        return pydnet.integrate(lambda x: x[:, 0], [law] * s, n=n, rng=0, workers=workers)

    def drawn() -> None:
        for _ in range(2**8):
            generator.standard_normal((2**12, 32))

    for law in (
        stats.uniform(),
        stats.norm(),
        stats.lognorm(0.5),
        stats.expon(),
        stats.truncnorm(-1, 2),
        stats.triang(0.3),
    ):
        seconds, peer = race(functools.partial(ours, law, 32, 2**16, 1), drawn, rounds=5)
        name = f"integrate, {law.dist.name}, 16 x 2^16 x 32"
        most = 0.5 if law.dist.name == "norm" else 1
        report(name, seconds / peer, "x standard_normal", most, seconds=seconds)

    def replicated() -> object:
        measure = qmcpy.Gaussian(qmcpy.DigitalNetB2(3, seed=0, replications=16))
        f = qmcpy.CustomFun(measure, lambda x: x[..., 0])
        return qmcpy.CubQMCRepStudentT(f, abs_tol=1, n_init=256).integrate()

    seconds, peer = race(functools.partial(ours, stats.norm(), 3, 256, None), replicated)
    report("a small call, 16 x 256 x 3", seconds / peer, "x QMCPy", 0.333, seconds=seconds)


def calls() -> None:
    """Whole calls with many different marginals, and on long paths. Each starts from nothing."""
    rng = np.random.default_rng(0)

    def ours(measure: Any, n: int = 256, workers: int | None = None) -> object:
        forget()
        return pydnet.integrate(lambda x: x[:, 0], measure, n=n, rng=0, workers=workers)

    means, deviations = rng.normal(size=1000), rng.uniform(0.5, 2, 1000)
    measures = (
        list(map(stats.norm, means, deviations)),
        stats.norm(means, deviations),
        [stats.norm()] * 1000,
    )
    *times, equal = race(*(functools.partial(ours, x) for x in measures))
    for name, seconds in zip(("listed", "as arrays"), times):
        report(
            f"1,000 different normals, {name}", seconds / equal, "x equal ones", 2, seconds=seconds
        )
    shapes, y = rng.uniform(1, 6, (2, 100)), rng.random((4096, 100))
    betas = list(map(stats.beta, *shapes))
    seconds, peer = race(
        functools.partial(ours, betas), lambda: stats.beta.ppf(y, *shapes), rounds=5
    )
    report("100 different Betas", seconds / peer, "x SciPy's ppf", 0.5, seconds=seconds)

    def walks() -> None:
        for _ in range(2**6):
            rng.standard_normal((2**10, 252)).cumsum(axis=1)

    for factor in ("pca", "bridge", "cholesky"):
        paths = pydnet.BrownianMotion(np.arange(1, 253) / 252, factor=factor)
        seconds, peer = race(functools.partial(ours, paths, 2**12, 1), walks, rounds=5)
        report(
            f"paths of 252 steps, {factor}",
            seconds / peer,
            "x cumsum of normals",
            0.8,
            seconds=seconds,
        )


def proofs() -> None:
    """A proof at 2^20 evaluations beside the estimate, and the time for long formulas."""

    def proved(f: Any, measure: Any, n: int) -> Any:
        return pydnet.integrate(f, measure, n=n, prove=True, rng=0)

    for name, f, measure, plain, target in [
        ("Asian call", TASKS["Asian call"].f, hard_problems.paths(), 1.55e-2, 0.25),
        ("digital Asian", hard_problems.digital_asian, hard_problems.paths(), 9.05e-4, 0.35),
        ("piston", models.piston, models.PISTON, 2.66e-4, 0.1),
        ("borehole", PROBLEMS["borehole"].f, PROBLEMS["borehole"].measure, 8.72e-2, 0.1),
    ]:
        work = functools.partial(proved, f, measure, 2**20)
        seconds, base = race(
            work, functools.partial(pydnet.integrate, f, measure, n=2**16), rounds=3
        )
        low, high = work().proved_interval
        report(f"proof, {name}", (high - low) / 2 / plain, "x Monte Carlo's interval", target)
        report(f"proof, {name}", seconds / base, "x the estimate's time", 4, seconds=seconds)

    def growth(steps: int, x: Any) -> Any:
        y = 0.05 + 0.1 * x[:, 0]
        for _ in range(steps):
            y = y + 4 / steps * (1 + x[:, 1]) * y * (1 - y)
        return y

    square = pydnet.ProductMeasure.uniform(0, [1, 1])
    works = (
        functools.partial(proved, functools.partial(growth, k), square, 2**14) for k in (200, 2000)
    )
    short, long = race(*works, rounds=3)
    report("proof, 200 Euler steps", short, "seconds")
    report("proof, 2,000 Euler steps", long / short, "x that", 12, seconds=long)


def to_tolerances() -> None:
    """The usual problems, beside QMCPy's CubQMCNetG; `tolerances.py` has the single ones."""
    rows = np.array([tolerances.compare(task) for task in TASKS.values()])
    evaluations, seconds = np.exp(np.log(rows[:, :2] / rows[:, 2:]).mean(axis=0))
    report("to a tolerance, evaluations", evaluations, "x QMCPy", 0.7)
    report("to a tolerance, time", seconds, "x QMCPy", 0.3)


def hard() -> None:
    """The hard problems, beside the fastest peer that solves each."""
    report("hard problems, time", peers.main(), "x the fastest peer", 0.2)


def sequences() -> None:
    """`sequence_search`, beside lattices for one size and beside Sobol'."""
    gamma, cube = decaying(50).gamma, pydnet.ProductMeasure.uniform(0, np.ones(50))
    analytic, reverse = pydnet.AnalyticWeights(1, gamma), pydnet.ProductWeights(gamma[::-1])
    search = functools.partial(pydnet.sequence_search, rng=0)
    found = search(16, analytic, m_min=10)
    worst = max(
        pydnet.error_bound(found.net(m), analytic, cube).value
        / pydnet.error_bound(pydnet.cbc(m, analytic), analytic, cube).value
        for m in range(10, 17)
    )
    report("sequence, analytic, m = 10 to 16", worst, "x the bound of cbc", 5)
    ours, peer = (
        pydnet.bounds.rmse(rule.net(14), reverse, cube)
        for rule in (search(14, reverse, figure="mse"), pydnet.sobol(50))
    )
    report("sequence, reversed weights, m = 14", ours / peer, "x the RMSE bound of Sobol'", 0.15)
    equal = pydnet.ProductWeights(np.ones(20))
    pairs = [
        [t for u, t in rule.net(12).t_values(2).items() if len(u) == 2]
        for rule in (search(12, equal, figure="t"), pydnet.sobol(20))
    ]
    for name, of in (("worst", np.max), ("mean", np.mean)):
        report(f"sequence, {name} t of pairs", float(of(pairs[0]) / of(pairs[1])), "x Sobol's", 1)
    for m, weights, figure in ((16, analytic, "auto"), (14, reverse, "mse"), (16, reverse, "B")):
        works = (functools.partial(x, m, weights, figure=figure) for x in (search, pydnet.cbc))
        seconds, base = race(*works, rounds=3)
        report(f"sequence_search, {figure}, m = {m}", seconds / base, "x cbc", 50, seconds=seconds)


def scaling() -> None:
    """Time and memory at ten times the coordinates and sixteen times the points."""

    def integral(s: int, m: int) -> object:
        measure = pydnet.ProductMeasure([stats.beta(2, 5)] * s, u_error=1e-12)
        return pydnet.integrate(lambda x: x[:, 0], measure, n=2**m, replicates=1, rng=0)

    def whole(measure: Callable[[int], Any]) -> Callable[[int, int], object]:
        def run(s: int, m: int) -> object:
            forget()
            return pydnet.integrate(lambda x: x[:, 0], measure(s), n=2**m, rng=0)

        return run

    def spread(s: int) -> Any:
        return np.linspace(1, 6, s)

    def paths(factor: str) -> Callable[[int, int], object]:
        return whole(lambda s: pydnet.BrownianMotion(np.arange(1, s + 1) / s, factor=factor))

    def adapted(s: int, m: int) -> object:
        slopes = np.full(s, s**-0.5)
        return pydnet.integrate(
            lambda z: z @ slopes > 4, [stats.norm()] * s, n=2**m, adapt=True, rng=0
        )

    cases: list[tuple[str, Callable[[int, int], object], int, int]] = [
        ("points", lambda s, m: pydnet.sobol(s).points(2**m), 32, 19),
        ("cbc", lambda s, m: pydnet.cbc(m, decaying(s)), 100, 16),
        ("merit", lambda s, m: pydnet.merit(pydnet.sobol(s).net(m), decaying(s)), 100, 20),
        ("integrate", integral, 50, 18),
        ("different normals", whole(lambda s: stats.norm(spread(s), spread(s))), 1000, 8),
        ("different Betas", whole(lambda s: stats.beta(spread(s), 2)), 100, 8),
        ("a small call", whole(lambda s: [stats.norm()] * s), 3, 8),
        ("paths, pca", paths("pca"), 252, 12),
        ("paths, bridge", paths("bridge"), 252, 12),
        ("a rare event", adapted, 10, 10),
    ]
    for name, run, s, m in cases:
        works = [functools.partial(run, *size) for size in [(s, m), (10 * s, m), (s, m + 4)]]
        times, sizes = race(*works, rounds=3), list(map(peak, works))
        for k, change in ((1, "10 s"), (2, "16 N")):
            report(
                f"{name} ({s}, {m}) at {change}",
                times[k] / times[0],
                f"x time, {sizes[k] / sizes[0]:.1f} x memory",
                seconds=times[k],
            )


def main() -> None:
    """Run the groups that are asked for, or all."""
    runs = (
        points,
        making,
        search,
        sequences,
        memory,
        figures,
        quantiles,
        nodes,
        calls,
        integrals,
        proofs,
    )
    groups = {run.__name__: run for run in (*runs, to_tolerances, hard, scaling)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(groups)}")
    chosen = parser.parse_args().groups or list(groups)
    if unknown := set(chosen) - set(groups):
        parser.error(f"there is no group {min(unknown)}")
    warnings.simplefilter("ignore")
    print(
        f"{platform.machine()}, {threads.count(None)} threads, {vector.current()}; Python "
        f"{platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}, QMCPy "
        f"{qmcpy.__version__}"
    )
    for name in chosen:
        groups[name]()


if __name__ == "__main__":
    main()
