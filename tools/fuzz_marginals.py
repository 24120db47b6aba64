"""Prove integrals under hostile marginals, mixtures and given rules, and hold them to mpmath.

    python tools/fuzz_marginals.py [--seconds 60] [--cases N] [--seed 0]

A marginal is loc + scale t, and f undoes that in exact arithmetic. So the truth depends on the law
of t alone, while large offsets and tiny widths strain the rounding.
"""

from __future__ import annotations

import functools
import math
import random
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import fuzz_proofs
import mpmath as mp
import numpy as np
from scipy import special, stats
from seeds import try_seeds

import pydnet


class Family(NamedTuple):
    """The law of t: by its quantile at the depth -ln(1 - y), by a density, or by its atoms."""

    make: Callable[[float, float], Any]  # of loc and scale
    quantile: Callable[[Any], Any] | None = None
    density: tuple[Callable[[Any], Any], list[float]] | None = None
    atoms: Callable[[], list[tuple[Any, Any]]] | None = None
    moments: float = math.inf  # of this order and above do not exist
    rate: float = math.inf  # E exp(c t) does not exist from this c on


class Censored(stats.rv_continuous):
    """max(N(3.5, 1), 0), which has an atom at 0."""

    def _cdf(self, x: Any) -> Any:
        return special.ndtr(x - 3.5)

    def _ppf(self, y: Any) -> Any:
        return np.maximum(3.5 + special.ndtri(y), 0)


def _frozen(name: str, *shapes: float) -> Callable[[float, float], Any]:
    return lambda loc, scale: getattr(stats, name)(*shapes, loc=loc, scale=scale)


def _lattice(name: str, shapes: tuple[float, ...], mass: Callable[[int], Any]) -> Family:
    return Family(
        lambda loc, _: getattr(stats, name)(*shapes, loc=loc),
        atoms=lambda: [(mp.mpf(k), mass(k)) for k in range(400)],
    )


def _listed(places: list[float], masses: list[float]) -> Family:
    law = stats.rv_discrete(values=(places, masses))
    pairs = [(mp.mpf(x), mp.mpf(p) / mp.fsum(masses)) for x, p in zip(places, masses)]
    return Family(lambda loc, _: law(loc=loc), atoms=lambda: pairs)


def _y(depth: Any) -> Any:
    return -mp.expm1(-depth)


LINE = [-math.inf, -14, -7, -2, 0, 2, 6, 7, 8, 11, 12, 13, 29, 30, 31, math.inf]
FAMILIES = {
    "uniform": Family(_frozen("uniform"), _y),
    "mass at 1": Family(_frozen("beta", 1, 1e-4), lambda d: _y(d * 1e4)),
    "mass near 1": Family(_frozen("beta", 1, 0.125), lambda d: _y(d * 8)),
    "mass at 0": Family(_frozen("beta", 2.0**-7, 1), lambda d: _y(d) ** 128),
    "triangle": Family(_frozen("triang", 1), lambda d: mp.sqrt(_y(d))),
    "sliver": Family(lambda loc, scale: stats.truncnorm(0, 2.0**-40, loc, scale * 2.0**40), _y),
    "normal": Family(_frozen("norm"), density=(mp.npdf, LINE)),
    "new normal": Family(lambda a, b: stats.Normal(mu=a, sigma=b), density=(mp.npdf, LINE)),
    "skew normal": Family(
        _frozen("skewnorm", 2), density=(lambda t: 2 * mp.npdf(t) * mp.ncdf(2 * t), LINE)
    ),
    "exponential": Family(_frozen("expon"), lambda d: d, rate=1),
    "weibull": Family(_frozen("weibull_min", 0.875), lambda d: d ** (mp.mpf(8) / 7), rate=0),
    "pareto 3": Family(_frozen("pareto", 3), lambda d: mp.exp(d / 3), moments=3, rate=0),
    "pareto 600": Family(_frozen("pareto", 600), lambda d: mp.exp(d / 600), moments=600, rate=0),
    "frechet": Family(
        _frozen("invweibull", 600),
        lambda d: (-mp.log1p(-mp.exp(-d)) if d > 1 else -mp.log(_y(d))) ** (-1 / mp.mpf(600)),
        moments=600,
        rate=0,
    ),
    "cauchy": Family(
        _frozen("halfcauchy"), lambda d: mp.cot(mp.pi / 2 * mp.exp(-d)), moments=1, rate=0
    ),
    "own quantiles": Family(
        lambda a, b: pydnet.Marginal.from_ppf(lambda y: a - b * np.log1p(-y)), lambda d: d, rate=1
    ),
    "censored": Family(
        Censored(a=0),
        density=(lambda t: mp.npdf(t - 3.5), [0, *LINE[5:]]),
        atoms=lambda: [(mp.mpf(0), mp.ncdf(-3.5))],
    ),
    "poisson": _lattice("poisson", (3,), lambda k: mp.exp(-3) * mp.mpf(3) ** k / mp.factorial(k)),
    "rare": _lattice("bernoulli", (2.0**-14,), lambda k: [1 - 2.0**-14, 2.0**-14, 0][min(k, 2)]),
    "listed": _listed([0.001, 0.002, 0.7], [0.5, 0.5 - 2.0**-20, 2.0**-20]),
}


class Function(NamedTuple):
    """A function of t, for NumPy and for mpmath, and how it grows."""

    numpy: Callable[[Any], Any]
    exact: Callable[[Any], Any]
    degree: float = 0
    rate: float = 0


def _both(rule: Callable[[Any, Any], Any], **growth: float) -> Function:
    return Function(functools.partial(rule, np), functools.partial(rule, mp), **growth)


def _spike(place: float, height: float) -> Function:
    return _both(lambda m, t: t / 8 + height * m.exp(-100 * (t - place) ** 2), degree=1)


def _tree(seed: int) -> Function:
    tree = fuzz_proofs.expression(random.Random(seed), 1, 1 + seed % 2)
    return Function(
        lambda t: fuzz_proofs.value(tree, [t], False), lambda t: fuzz_proofs.value(tree, [t], True)
    )


FUNCTIONS = [
    *(_both(lambda m, t, k=k: t**k, degree=k) for k in (1, 2, 3)),  # type: ignore[misc]
    *(_both(lambda m, t, c=c: m.exp(c * t), rate=c) for c in (0.125, 1.5, -0.5)),  # type: ignore[misc]
    _both(lambda m, t: m.cos(t / 4)),
    _both(lambda m, t: 1 / (1 + t * t)),
    _both(lambda m, t: m.sqrt(t), degree=0.5),
    _both(lambda m, t: (1 - t) ** 2.0**-13),
    _both(lambda m, t: t**2.0**-7),
    _both(lambda m, t: m.log1p(t * t)),
    Function(lambda t: np.where(t > 0, 1, 1000), lambda t: 1 if t > 0 else 1000),
    Function(lambda t: 1e308 * special.expit(t - 712), lambda t: 1e308 * mp.sigmoid(t - 712)),
    Function(lambda t: 1e308 * special.ndtr(t / 64 - 38), lambda t: 1e308 * mp.ncdf(t / 64 - 38)),
    _spike(7, 1e12),
    _spike(12, 1e33),
    _spike(30, 1e22),
]
NAMED = len(FUNCTIONS)
FUNCTIONS += map(_tree, range(60))
BOUNDED = "uniform", "mass at 1", "mass near 1", "mass at 0", "triangle", "sliver", "rare", "listed"
DEPTHS = [
    0,
    1e-5,
    1e-3,
    0.1,
    1,
    3,
    5,
    6,
    7,
    8,
    9,
    11,
    12,
    13,
    19,
    20,
    21,
    29,
    30,
    31,
    60,
    200,
    2000,
]


@functools.cache
def mean(family: str, k: int) -> tuple[Any, Any]:
    """Return the mean of a function, and how far that may be off. It is NaN if there is none."""
    law, g = FAMILIES[family], FUNCTIONS[k]
    if g.degree >= law.moments or 0 < g.rate >= law.rate:
        return mp.nan, 0
    total = doubt = mp.mpf(0)
    with mp.workdps(20):
        if law.atoms:
            total += mp.fsum(p * g.exact(t) for t, p in law.atoms() if p)
        if quantile := law.quantile:
            part, doubt = mp.quad(
                lambda d: g.exact(quantile(d)) * mp.exp(-d) if d else 0,
                DEPTHS if law.moments > 1 else DEPTHS[:-3],
                error=True,
                maxdegree=5,
            )
            total, doubt = total + part, doubt + (law.moments == 1) * 1e-6
        if law.density:
            density, cuts = law.density
            cuts = np.clip(cuts, -60, 60).tolist()
            part, doubt = mp.quad(lambda t: g.exact(t) * density(t), cuts, error=True, maxdegree=5)
            total += part
    if family == "mass at 1" and k == 9:  # 1 - t is below the digits of mpmath too
        total, doubt = 1 / (1 + mp.mpf(1e4) * 2.0**-13), 0
    return mp.re(total), 100 * doubt + 1e-16 * abs(total)


class Coordinate(NamedTuple):
    """A marginal, with the function of it."""

    family: str
    function: int
    loc: float
    scale: float

    @classmethod
    def drawn(cls, rng: random.Random) -> Coordinate:
        """Return a random one. Random formulas may grow in any way, so they get bounded laws."""
        family = rng.choice(list(FAMILIES))
        many = len(FUNCTIONS) if family in BOUNDED and rng.random() < 0.3 else NAMED
        loc, scale = rng.choice([(0, 1), (0, 1), (0.1, 0.7), (1e9, 1e-3), (-3e5, 1), (0, 1e-9)])
        discrete = FAMILIES[family].atoms and not FAMILIES[family].density
        return cls(family, rng.randrange(many), loc, 1 if discrete else scale)

    def marginal(self) -> Any:
        """Return the distribution."""
        return _marginal(self.family, self.loc, self.scale)

    def value(self, x: Any) -> Any:
        """Apply the function."""
        return FUNCTIONS[self.function].numpy((x - self.loc) / self.scale)


@functools.cache
def _marginal(family: str, loc: float, scale: float) -> Any:
    return pydnet.ProductMeasure([FAMILIES[family].make(loc, scale)]).marginals[0]


def _rule(rng: random.Random, s: int) -> Any:
    net = pydnet.sobol(2 * s).net(rng.choice([0, 3, 6]))
    net = net.interlace(2) if rng.random() < 0.2 else net.project(rng.sample(range(2 * s), s))
    kind = rng.choice([None, "shift", "linear", "owen", "owen"])
    return net.randomize(kind, rng=rng.randrange(99)) if kind else net


def check(seed: int) -> str:
    """Try one case. A bound that is too small raises AssertionError."""
    rng = random.Random(seed)
    coordinates = [Coordinate.drawn(rng) for _ in range(rng.choice([1, 1, 1, 2]))]
    join: Any = rng.choice([sum, math.prod])
    parts = rng.choice([1, 1, 1, 1, 2, 8])
    if parts > 1:  # copies of one measure, whose errors agree if they share a scramble
        coordinates = coordinates[:1]

    rough = seed % 4 == 3  # two further coordinates bring a jump with the mean 0, so cells prove it

    def f(x: Any) -> Any:
        smooth = join(c.value(x[:, i]) for i, c in enumerate(coordinates))
        return smooth + ((x[:, -1] > x[:, -2]) - 0.5) * 2.0**-40 if rough else smooth

    options: dict[str, Any] = {"prove": rng.choice([True, True, "probabilistic"]), "rng": seed}
    options |= {"rule": _rule(rng, len(coordinates))} if rng.random() < 0.8 else {"n": 64}
    if rough:
        options = {"prove": True, "rng": seed, "n": rng.choice([64, 2**11]), "confidence": 1 - 1e-6}
    try:
        marginals = [c.marginal() for c in coordinates] + [_marginal("uniform", 0, 1)] * 2 * rough
        measure: Any = pydnet.ProductMeasure(marginals)
        measure = pydnet.Mixture([measure] * parts, [1 / parts] * parts) if parts > 1 else measure
    except ValueError:
        return "refused"
    try:
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", pydnet.ConvergenceWarning)
            result = pydnet.integrate(lambda x: _quietly(f, x), measure, **options)
    except pydnet.NotProvableError:
        return "refused"
    except ValueError as fault:
        assert "NaN and inf" in str(fault) or "overflows" in str(fault), (seed, fault)
        return "refused"
    try:
        means, doubts = zip(*(mean(c.family, c.function) for c in coordinates))
    except ZeroDivisionError:  # mpmath has hit a pole that the formula cancels
        return "unchecked"
    exact, case = join(means), (seed, coordinates, options, result)
    assert mp.isfinite(exact), case
    doubt = join(abs(x) + d for x, d in zip(means, doubts)) - join(map(abs, means))
    error = abs(result.estimate - exact) - doubt - 4e-16 * join(map(abs, means))
    if rough:
        assert result.proved_interval is not None
        slack = abs(result.estimate - exact) - error
        assert result.proved_interval[0] - slack <= exact <= result.proved_interval[1] + slack, case
    assert result.bound is None or error <= result.bound, case
    # By Chebyshev's inequality a true bound fails this once in 400 cases at most, and in fact
    # never.
    assert result.rmse_bound is None or error <= 20 * result.rmse_bound, case
    return "proved"


def _quietly(f: Callable[[Any], Any], x: Any) -> Any:
    with np.errstate(all="ignore"):
        return f(x)


if __name__ == "__main__":
    try_seeds(check, __doc__)
