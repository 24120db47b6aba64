"""Multilevel integration: the mean of a fine model as a sum of the means of differences."""

from __future__ import annotations

import dataclasses
import functools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Array
from ..._support import checks, threads
from ..._support.progress import Progress
from ...measures.joint.mixture import checked
from ..driver import Running, complete
from ..evaluation.values import Integrand
from ..problem.options import Options
from ..results.display import Tabulated, plain, text
from ..results.report import ConvergenceWarning, warn
from ..run import Run

_REPLICATES = 16  # a variance that steers the work must not be much too small by luck
_FIRST_N = 2**4
_FIRST_LEVELS = 3  # two differences show a rate
_FITTED = 3  # last differences, to which that rate is fitted
_RATES = 0.5, 2.0  # halvings of the differences for each level that are believed
_BIAS_SHARE = 0.4  # of the tolerance, above which a bias calls for another level
_MOST_LEVEL = 60


class Level(NamedTuple):
    """One term of the sum. `cost` is that of one evaluation."""

    level: int
    estimate: Any
    standard_error: Any
    evaluations: int
    cost: float


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class MultilevelResult(Tabulated):
    """The limit of a sequence of integrals. Nothing in it is proved.

    Attributes
    ----------
    estimate : float, complex or ndarray
        The sum of the levels.
    standard_error, bias : float or ndarray
        Estimated: the error of that sum, and the size of all the levels past the last.
    interval : tuple
        Student's at `confidence`, widened by `bias`.
    levels : tuple
        For each its `level`, `estimate`, `standard_error`, `evaluations` and `cost` of one.
    evaluations : int
    cost : float
    converged : bool
    confidence : float
    notes : tuple of str
    """

    estimate: Any
    standard_error: Any
    bias: Any
    interval: tuple[Any, Any]
    levels: tuple[Level, ...]
    evaluations: int
    cost: float
    converged: bool
    confidence: float
    notes: tuple[str, ...] = ()

    def rows(self) -> list[tuple[str, ...]]:
        """Return the cells of its table."""
        rows: list[tuple[str, ...]] = [
            ("level", "estimate", "standard error", "evaluations", "cost")
        ]
        for k, estimate, error, count, cost in self.levels:
            rows.append(
                (str(k), text(estimate, 8), text(error, 2), f"{count:,}", f"{count * cost:.3g}")
            )
        sums = text(self.estimate, 8), text(self.standard_error, 2), f"{self.evaluations:,}"
        ends = " to ".join(text(end, 8) for end in self.interval)
        return [
            *rows,
            ("all", *sums, f"{self.cost:.3g}"),
            ("bias", f"{text(self.bias, 2)} (estimated)"),
            ("interval", f"{ends} (estimated, {100 * self.confidence:g}%)"),
            ("converged", str(self.converged)),
            *(("note", note) for note in self.notes),
        ]


class _Term:
    """The run of one level."""

    def __init__(self, run: Run, drive: Callable[[Run], None], cost: float) -> None:
        self.run, self.drive, self.cost = run, drive, cost
        self._take()

    def _take(self) -> None:
        self.drive(self.run)
        with warnings.catch_warnings(
            record=True, action="always", category=ConvergenceWarning
        ) as seen:
            self.result = self.run.result()
        assert self.result.interval is not None
        self.doubts = [str(warning.message) for warning in seen]
        self.radius = np.abs(self.result.interval[1] - self.result.estimate)

    def double(self) -> None:
        self.run.refine(n=2 * self.result.n)
        self._take()


def _bias(terms: Sequence[_Term]) -> tuple[Array, Array]:
    """Estimate the sum of the differences to come, and mark where they do not seem to fall.

    Each of the last ones, with its error, predicts it, in case the very last is small by chance.
    """
    last = terms[1:][-_FITTED:]
    sizes = np.array([np.abs(x.result.estimate) + x.result.standard_error for x in last])
    with np.errstate(all="ignore"):
        seen = np.nan_to_num(np.log2(sizes[0] / sizes[-1]) / (len(last) - 1), nan=_RATES[1])
    rate = np.clip(seen, *_RATES)
    predicted = [size * 2 ** (-rate * age) for age, size in enumerate(sizes[::-1][:2])]
    clear = np.abs(last[-1].result.estimate) > last[-1].radius
    return np.max(predicted, axis=0) / (2**rate - 1), clear & (seen < _RATES[0] / 2)


def multilevel(
    f: Callable[..., Any],
    measures: Callable[[int], Any] | Sequence[Any],
    *,
    atol: float,
    cost: Callable[[int], float] | Sequence[float] | None = None,
    rng: Any = None,
    confidence: float = 0.95,
    max_level: int = 12,
    max_n: int = 2**24,
    vectorized: bool = True,
    args: tuple[Any, ...] = (),
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> MultilevelResult:
    """Estimate the limit of the means of ever finer models, spending most points on coarse ones.

    Parameters
    ----------
    f : callable
        ``f(level, x)`` returns the model of that level less that of the level before, both at the
        rows of x; at level 0, the coarsest model itself.
    measures : callable or list
        ``measures(level)`` is anything that `integrate` takes. A list ends the levels.
    atol : float
        What the half-width of the interval, with the bias, must reach in each output.
    cost : callable or list, optional
        Of one evaluation at a level, in any unit; by default 2**level.
    max_level : int
        The finest level that may be used, at least 2.
    rng, confidence, max_n, vectorized, args, workers, executor, progress
        As for `integrate`.

    Warns
    -----
    ConvergenceWarning
        If the tolerance is not met, or if a level's interval cannot be trusted.

    Examples
    --------
    >>> from pydnet import Box
    >>> def terms(level, x):  # of the series of exp(x)
    ...     return x[:, 0] ** level / math.factorial(level)
    >>> round(multilevel(terms, lambda level: Box(0, 1), atol=1e-4, rng=0).estimate, 3)
    1.718
    """
    f, atol = checks.function("f", f), checks.real("atol", atol, 0)
    max_level = checks.integer("max_level", max_level, _FIRST_LEVELS - 1, _MOST_LEVEL)
    max_n, generator = checks.count("max_n", max_n, _FIRST_N), checks.generator(rng)
    for name, given in (("measures", measures), ("cost", cost)):
        if isinstance(given, list | tuple | np.ndarray):
            count = checks.integer(f"the length of {name}", len(given), _FIRST_LEVELS)
            max_level = min(max_level, count - 1)
        elif given is not None or name == "measures":
            checks.function(name, given)
    running = Running.checked({"workers": workers, "executor": executor, "progress": progress})
    shared: dict[str, Any] = {"n": _FIRST_N, "replicates": _REPLICATES, "rng": generator}
    shared |= {"confidence": confidence, "workers": workers}
    bar = Progress("multilevel", None, "points", running.progress)

    def term(level: int) -> _Term:
        measure = checked(measures(level) if callable(measures) else measures[level], "measures")
        price = 2.0**level if cost is None else cost(level) if callable(cost) else cost[level]
        price = checks.real(f"the cost of level {level}", price, 0)
        integrand = Integrand.checked(functools.partial(f, level), vectorized, args)
        options = Options.checked(shared | {"measure": measure})
        execution, run = running.execution(integrand, options), Run.from_options(options)
        made = _Term(run, lambda run: complete(run, execution, bar), price)
        if terms and run.shape != terms[0].run.shape:
            raise ValueError(
                f"f returned values of shape {terms[0].run.shape} at level 0, and {run.shape} at "
                f"level {level}"
            )
        return made

    terms: list[_Term] = []
    with threads.kept(), bar:
        while len(terms) < _FIRST_LEVELS:
            terms.append(term(len(terms)))
        while True:
            radius, (bias, stuck) = np.hypot.reduce([x.radius for x in terms]), _bias(terms)
            if not (unmet := (radius + bias > atol) | stuck).any():
                return _result(terms, bias, confidence, None)
            # A bias that is mostly the last levels' own error calls for points there, not a level.
            noisy = [
                x for x in terms[-2:] if np.any(x.result.standard_error > _BIAS_SHARE * atol / 4)
            ]
            deep = np.any(stuck | (unmet & (bias > _BIAS_SHARE * atol)))
            if deep and not noisy and len(terms) <= max_level:
                terms.append(term(len(terms)))
                continue
            free = [x for x in (noisy if deep and noisy else terms) if 2 * x.result.n <= max_n]
            if not free or (not noisy and np.any(stuck | (bias >= atol))):
                why = (
                    f"the bias at level {len(terms) - 1} is too large; raise max_level"
                    if free
                    else "raise max_n"
                )
                return _result(terms, bias, confidence, f"the tolerance is not met: {why}")
            max(free, key=lambda x: np.max(x.radius * unmet) ** 2 / (x.result.n * x.cost)).double()


def _result(
    terms: Sequence[_Term], bias: Array, confidence: float, complaint: str | None
) -> MultilevelResult:
    levels = tuple(
        Level(k, x.result.estimate, x.result.standard_error, x.result.evaluations, x.cost)
        for k, x in enumerate(terms)
    )
    alarms = [complaint] if complaint else []
    alarms += [f"at level {k}, {doubt}" for k, x in enumerate(terms) for doubt in x.doubts]
    if alarms:
        warn(". Also, ".join(alarms))
    estimate, reach = (
        sum(x.estimate for x in levels),
        np.hypot.reduce([x.radius for x in terms]) + bias,
    )
    reach = reach * (1 + 1j) if np.iscomplexobj(estimate) else reach
    return MultilevelResult(
        estimate,
        plain(np.hypot.reduce([x.standard_error for x in levels])),
        plain(bias),
        (plain(estimate - reach), plain(estimate + reach)),
        levels,
        sum(x.evaluations for x in levels),
        math.fsum(x.evaluations * x.cost for x in levels),
        complaint is None,
        confidence,
        tuple(alarms),
    )
