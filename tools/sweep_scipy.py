"""Integrate x under every distribution of SciPy, and compare with a mean that pydnet did not make.

    python tools/sweep_scipy.py [NAME ...]

Each family gets the shapes of SciPy's own tests, and awkward shifts and scales; each continuous one
is tried as a distribution of the new kind too. The mean is SciPy's for the standard form, moved in
float64. It must lie within the bound of the result, or without one near its interval.
"""

from __future__ import annotations

import functools
import math
import pickle
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete

import pydnet

MOVES: list[Any] = [(0.1, 0.3), (np.float32(1e6), np.float32(0.1)), (-7, 3)]
SLOW = {"levy_stable", "studentized_range", "ksone", "kstwo"}  # only their quantiles are compared


class Case(NamedTuple):
    """A distribution: `standard`, times `scale`, plus `loc`."""

    family: str
    shapes: tuple[Any, ...]
    loc: Any
    scale: Any
    new_kind: bool

    def __str__(self) -> str:
        kind = "new " * self.new_kind
        return f"{kind}{self.family}{self.shapes} * {self.scale!r} + {self.loc!r}"

    @property
    def standard(self) -> Any:
        """The frozen distribution with loc 0 and scale 1."""
        return getattr(stats, self.family)(*self.shapes)

    def build(self) -> Any:
        """Return the distribution as a user would write it."""
        family = getattr(stats, self.family)
        if isinstance(family, stats.rv_discrete):
            return family(*self.shapes, loc=self.loc)
        if not self.new_kind:
            return family(*self.shapes, self.loc, scale=self.scale)
        names = (family.shapes or "").replace(",", " ").split()
        made = stats.make_distribution(family)(**dict(zip(names, map(float, self.shapes))))
        return made * self.scale + self.loc


def cases() -> Iterator[Case]:
    """Yield all of them."""
    for family, shapes in distcont:
        for k, (loc, scale) in enumerate(MOVES[:1] if family in SLOW else MOVES):
            yield Case(family, tuple(shapes), loc, scale, False)
            if k < 2 and family not in SLOW | {"vonmises"}:  # SciPy does not convert those
                yield Case(family, tuple(shapes), loc, -scale if k else scale, True)
    for family, shapes in distdiscrete:
        for loc, _ in MOVES if isinstance(family, str) else []:
            yield Case(family, tuple(shapes), loc, 1, False)


@functools.cache
def _moments(family: str, shapes: str) -> tuple[float, float]:
    case = next(x for x in cases() if (x.family, str(x.shapes)) == (family, shapes))
    mean, variance = case.standard.stats("mv")
    return float(mean), float(variance)


def fault(case: Case) -> str | None:
    """Return what is wrong with pydnet's treatment of a case."""
    loc, scale = float(case.loc), float(case.scale)
    with warnings.catch_warnings(action="ignore"):
        measure = pydnet.ProductMeasure([case.build()])
        y = np.array([0.0917, 0.4813, 0.8831])
        expected = loc + scale * case.standard.ppf(y if scale > 0 else 1 - y)
        found = pickle.loads(pickle.dumps(measure)).ppf(y[:, None])[:, 0]
        if np.abs(found - expected).max() > 1e-6 * np.ptp(expected) + 1e-14 * abs(loc):
            return f"the quantiles are {found}, not {expected}"
        if case.family in SLOW:
            return None
        mean, variance = _moments(case.family, str(case.shapes))
        if not math.isfinite(mean + variance):
            return None
        first: Callable[[Any], Any] = lambda x: x[:, 0]  # noqa: E731
        promise: dict[str, Any] = {"weights": pydnet.ProductWeights([1]), "norm": 1}
        result = pydnet.integrate(first, measure, n=2**11, replicates=8, rng=0, **promise)
    error, spread = abs(result.estimate - (loc + scale * mean)), abs(scale) * math.sqrt(variance)
    allowed = min(result.bound or math.inf, 5 * (result.rmse_bound or 2 * result.standard_error))
    if error > min(allowed + 1e-7 * spread, spread / 50):
        return f"the mean is off by {error:.2g}, where {allowed:.2g} is claimed"
    return None


def _line(case: Case) -> tuple[bool, str]:
    began = time.perf_counter()
    try:
        found = fault(case)
    except (ValueError, TypeError, ArithmeticError, RuntimeError) as error:
        found = repr(error)
    return bool(found), f"{time.perf_counter() - began:6.1f} s  {case}: {found or 'right'}"


if __name__ == "__main__":
    chosen = [case for case in cases() if case.family in sys.argv[1:] or not sys.argv[1:]]
    failures = 0
    with ProcessPoolExecutor() as pool:
        for failed, line in pool.map(_line, chosen):
            failures += failed
            print(line, flush=True)
    print(f"{len(chosen) - failures} passed, {failures} failed")
    sys.exit(bool(failures))
