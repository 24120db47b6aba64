"""Sobol' indices: the shares of an output's variance that each input accounts for."""

from __future__ import annotations

import dataclasses
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.types import Floats
from ..._support import checks, limits
from ...measures import Box, ProductMeasure
from ...measures.joint.mixture import checked
from ...measures.joint.product import as_measure
from ..driver import Running, result_of
from ..evaluation.values import Integrand, as_numbers, precision_of
from ..planning.sampler import base_rule
from ..problem.options import Options
from ..results.display import Tabulated, text
from ..results.report import warn

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_TRIAL = 64  # points that show where the values lie, and how they spread
_ROUNDINGS = 2  # spacings of the floats, by which a constant may seem to vary
_ATOL = 5e-3  # with no goal
_REPLICATES = 8  # with n
_CALL_VALUES = 2**20  # coordinates in one call of f


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class SensitivityResult(Tabulated):
    """Sobol' indices. Each array has the shape of f's values, and then an axis for the inputs.

    Attributes
    ----------
    first, total : ndarray
        The share of the variance that an input has by itself, and with all its interactions.
    first_interval, total_interval : tuple of ndarray
        Estimated, each index by itself, at `confidence`.
    mean, variance : float or ndarray
        Of f.
    evaluations : int
        Of f: s + 2 for each node, and 64 more.
    converged : bool
    confidence : float
    notes : tuple of str
    """

    first: Floats
    total: Floats
    first_interval: tuple[Floats, Floats]
    total_interval: tuple[Floats, Floats]
    mean: Any
    variance: Any
    evaluations: int
    converged: bool
    confidence: float
    notes: tuple[str, ...] = ()

    def rows(self) -> list[tuple[str, ...]]:
        """Return the cells of its table."""
        rows: list[tuple[str, ...]] = [("input", "first", "±", "total", "±")]
        pairs = (self.first, self.first_interval[1]), (self.total, self.total_interval[1])
        for k in np.ndindex(self.first.shape):
            cells = (x for at, high in pairs for x in (f"{at[k]:.4f}", text(high[k] - at[k], 2)))
            rows.append((str(k[-1]) + f" of output {list(k[:-1])}" * (len(k) > 1), *cells))
        facts = [("evaluations", f"{self.evaluations:,}"), ("converged", str(self.converged))]
        return rows + facts + [("note", note) for note in self.notes]


def _values(f: Integrand, x: Floats) -> Floats:
    values = as_numbers(f(x.copy()), "f returned")
    if values.shape[:1] != (len(x),) or not values.size:
        raise ValueError(
            f"f must map an array of shape (n, s) = {x.shape} to (n,) or (n, ...), not to "
            f"{values.shape}; a function of one point needs vectorized=False"
        )
    if values.dtype.kind == "c":
        raise TypeError("f must be real; give its real and imaginary parts as two outputs")
    if not (finite := np.isfinite(values).reshape(len(x), -1).all(axis=1)).all():
        k = np.argmin(finite)
        raise ValueError(f"f returned {values[k]} at x = {x[k]}; NaN and inf have no variance")
    return values


@dataclasses.dataclass(frozen=True)
class _Products:
    """The integrands of Saltelli's estimator for the first order, and of Jansen's for the total.

    Two points a and b lie in the even and the odd coordinates. f is evaluated at both, and at a
    with each coordinate of b in turn.
    """

    f: Integrand
    center: Floats
    scale: Floats

    def __call__(self, x: Floats) -> Floats:
        a, b, (n, s) = x[:, ::2], x[:, 1::2], (len(x), x.shape[1] // 2)
        outputs, group = [], max(_CALL_VALUES // (n * s), 1)
        for start in range(-2, s, group):
            inputs = range(start, min(start + group, s))
            points = np.repeat(a[None], len(inputs), axis=0)
            for k, i in enumerate(inputs):
                columns = slice(i, i + 1) if i >= 0 else slice(s * (i == -1))
                points[k, :, columns] = b[:, columns]
            outputs.append(_values(self.f, points.reshape(-1, s)))
        y = (
            np.concatenate(outputs).reshape(s + 2, n, *self.center.shape) - self.center
        ) / self.scale
        change = y[2:] - y[0]
        moments = (y[:1] + y[1:2]) / 2, (y[:1] ** 2 + y[1:2] ** 2) / 2
        return np.moveaxis(np.concatenate([*moments, change, y[1] * change, change**2 / 2]), 0, -1)


@dataclasses.dataclass(frozen=True)
class _Indices:
    """The indices, and then the mean and the variance, from the means of `_Products`."""

    noise: Floats  # a variance that the rounding of the values explains

    doubts_constants = False  # an input that f ignores has an index of exactly 0

    def __call__(self, means: Floats) -> Floats:
        mean, square = means[..., :1], means[..., 1:2]
        change, product, total = np.split(means[..., 2:], 3, axis=-1)
        variance = square - mean**2
        shares = np.concatenate([product - mean * change, total], axis=-1) / variance
        varies = variance > self.noise[..., None]
        return np.concatenate([np.where(varies, shares, 0), mean, variance * varies], axis=-1)


def _independent(measure: Any) -> ProductMeasure:
    measure = checked(measure)
    if isinstance(measure, Box):
        return ProductMeasure.uniform(measure.a, measure.b)
    if not isinstance(measure, ProductMeasure):
        raise ValueError(
            f"measure must have independent inputs, and {measure!r} may not; list its marginals"
        )
    return as_measure(measure)


def sensitivity(
    f: Any,
    measure: Any,
    *,
    atol: ArrayLike | None = None,
    n: int | None = None,
    rng: Any = None,
    confidence: float = 0.95,
    max_n: int = 2**30,
    vectorized: bool = True,
    args: tuple[Any, ...] = (),
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> SensitivityResult:
    """Estimate the Sobol' indices of f, of the first order and in total, each with an interval.

    Parameters
    ----------
    f : callable
        As for `integrate`, with real values.
    measure
        Independent inputs: a `ProductMeasure`, a list of marginals, or a `Box` for uniform ones.
    atol : float or array, optional
        The half-width that each index's interval must reach; with no `n`, by default 0.005.
    n : int, optional
        The points of each of 8 replicates. With `atol`, where doubling starts.
    rng, confidence, max_n, vectorized, args, workers, executor, progress, checkpoint
        As for `integrate`.

    Examples
    --------
    >>> indices = sensitivity(lambda x: x @ [1, 2, 0], Box(0, [1, 1, 1]), atol=1e-3, rng=0)
    >>> indices.total.round(2).tolist()
    [0.2, 0.8, 0.0]
    """
    arguments = dict(locals())
    integrand, product = Integrand.checked(f, vectorized, args), _independent(measure)
    s = checks.integer("the s of measure", product.s, 1, limits.SENSITIVITY)
    trial = base_rule(None, s).randomize(rng=0).points(_TRIAL + (s == _TRIAL), center=True)
    values = _values(integrand, product.ppf(trial))
    precision, values = precision_of(values), values.astype(float)
    # Both are rounded to a few digits, so that a resumed run has them even if f's last ones differ.
    low, center, high = np.quantile(values, [0.1, 0.5, 0.9], axis=0)
    width = np.where(high > low, high - low, np.abs(values - center).max(axis=0))
    scale = np.ldexp(1.0, np.frexp(np.where(width > 0, width, np.abs(center)))[1])
    center = np.round(center / scale * 16) * scale / 16
    noise = np.asarray((_ROUNDINGS * precision * center / scale) ** 2)
    tolerance = None
    if atol is not None or n is None:
        given = checks.reals("atol", _ATOL if atol is None else atol, None, 0)
        if given.ndim and given.shape not in ((s,), (*center.shape, s)):
            raise ValueError(
                f"atol has the shape {given.shape}, but the indices {(*center.shape, s)}"
            )
        each, free = np.broadcast_to(given, (*center.shape, s)), np.full((*center.shape, 2), np.inf)
        tolerance = np.concatenate([each, each, free], axis=-1)
    arguments |= {"measure": product.repeated(2), "atol": tolerance, "of": _Indices(noise)}
    arguments |= {"replicates": None if n is None else _REPLICATES}
    products = Integrand(_Products(integrand, np.asarray(center), np.asarray(scale)), True)
    options, running = Options.checked(arguments), Running.checked(arguments)
    result = result_of(products, options, running, "sensitivity")
    assert result.interval is not None
    estimate, notes = result.estimate, result.notes
    if not (estimate[..., -1] > 0).all():
        notes += (
            "an output had the same value at all nodes, up to rounding, and its indices are given "
            "as 0",
        )
    with np.errstate(all="ignore"):
        blurred = np.where(estimate[..., -1] > 0, noise / estimate[..., -1], 0).max()
    if blurred > _ROUNDINGS**2 * float(np.min(_ATOL if atol is None else atol)):
        notes += (
            f"an output varies so little that the rounding of its values may move its indices by "
            f"{blurred / _ROUNDINGS**2:.1g}; subtract a typical value within f, or use float64",
        )
        warn(notes[-1])

    with np.errstate(over="ignore"):
        variance = (scale * estimate[..., -1] * scale)[()]

    def interval(part: slice) -> Any:
        return tuple(end[..., part] for end in result.interval or ())

    return SensitivityResult(
        estimate[..., :s],
        estimate[..., s : 2 * s],
        interval(slice(s)),
        interval(slice(s, 2 * s)),
        (center + scale * estimate[..., -2])[()],
        variance,
        result.evaluations * (s + 2) + len(trial),
        result.converged,
        result.confidence,
        notes,
    )
