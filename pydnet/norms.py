"""Weights and a norm for an integrand, such that abs(mixed derivative in u) <= norm * gamma_u.

They are for p = inf. `derive` is a proof, and so are `ridge` and `product`, given true inputs;
`estimate` is not.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ._core.types import Floats
from ._support import checks, limits
from ._support.interval import EPS
from ._support.progress import Progress
from ._support.rounding import Wide
from .measures.joint.mixture import strata_of
from .measures.joint.product import ProductMeasure, as_measure
from .trace import derive_weights, recording_of
from .trace.formula.errors import NotProvableError, with_other_way
from .weights import PODWeights, ProductWeights, Weights
from .weights.estimates import EstimatedNorm, is_estimated, marked

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

__all__ = [
    "EstimatedNorm",
    "EstimatedWeights",
    "Smoothness",
    "derive",
    "estimate",
    "product",
    "ridge",
]

_STEP = 2.0**-6  # of a difference, in probability
_ADDITIVE = 2.0**20  # the norm over the effects, if no pair of coordinates interacts
_PAIRED = 12  # the most important coordinates, whose pairs are sampled


class Smoothness(NamedTuple):
    """The `weights` and `norm` arguments of `integrate`."""

    weights: Weights
    norm: float


class EstimatedWeights(ProductWeights):
    """Weights from `estimate`. `integrate` reports what follows from them as an estimate."""

    estimated = True


def derive(
    f: Callable[[Floats], Any],
    measure: Any,
    *,
    effort: float = 1,
    vectorized: bool = True,
) -> Smoothness:
    """Prove weights and a norm from the code of f; docs/proofs.md says what it can read.

    They are good for `cbc`, `error_bound`, `bounds.rmse` and `integrate`, under this measure.

    Parameters
    ----------
    f : callable
        Plain NumPy code, as for `integrate`. It is called three times.
    measure
        As for `integrate`, but no `Mixture`. The weights are those of f after any map.
    effort : float
        Up to 1,024. It multiplies the work that is spent on ruling out poles and on sharper bounds.
        Work is counted, not timed, so results repeat.
    vectorized : bool
        If False, f takes one point at a time.

    Raises
    ------
    NotProvableError
        With the operation, its line, the reason and what to do instead.

    Examples
    --------
    >>> weights, norm = derive(lambda x: np.exp(x @ [1, 0.5]), ProductMeasure.uniform(0, [1, 1]))
    >>> round(norm * weights[0, 1], 4)  # exp(1.5) / 2
    2.2408
    """
    f, effort = checks.function("f", f), checks.real("effort", effort, 0, limits.EFFORT, "(]")
    vectorized = checks.flag("vectorized", vectorized)
    if len(strata := strata_of(measure)) > 1:
        raise ValueError("measure is a mixture; derive weights for each of its parts")
    try:
        weights = derive_weights(recording_of(f, strata[0], effort, vectorized), effort)
        weights.check_bounded()
    except NotProvableError as error:  # there is no `prove` here to leave out
        raise with_other_way(error, "integrate without weights to get an estimated error") from None
    return Smoothness(weights, 1.0)


def ridge(
    beta: ArrayLike,
    derivatives: float | ArrayLike | Callable[[int], float],
    *,
    polynomial: bool = False,
) -> Smoothness:
    """Return weights and a norm for F(x) = g(beta @ x).

    Parameters
    ----------
    beta : sequence of float
    derivatives : float, sequence of float, or callable
        Bounds on the size of the derivatives of g, over the range of ``beta @ x``: one for all
        orders, a list for the orders 1 to s, or a function of the order.
    polynomial : bool
        The derivatives past the end of the list are zero.

    Examples
    --------
    >>> ridge([1, -0.5], 1)  # cos(x_0 - x_1 / 2)
    Smoothness(weights=ProductWeights([1, 0.5], s=2), norm=1.0)
    """
    gamma, polynomial = np.abs(checks.reals("beta", beta)), checks.flag("polynomial", polynomial)
    s = checks.integer("the length of beta", len(gamma), 1, limits.COORDINATES)
    given = (
        [derivatives(order) for order in range(1, s + 1)] if callable(derivatives) else derivatives
    )
    sizes = checks.reals("derivatives", given, None, 0)
    estimated = is_estimated(beta, given)
    gamma = marked(gamma, estimated)
    if sizes.ndim == 0:
        return Smoothness(ProductWeights(gamma), marked(float(sizes), estimated))
    if sizes.ndim > 1 or len(sizes) < (1 if polynomial else s):
        raise ValueError(
            f"derivatives must list the orders 1 to s = {s}, not have the shape {sizes.shape}; "
            "if the later ones are zero, say polynomial=True"
        )
    return Smoothness(PODWeights(sizes, gamma), marked(1.0, estimated))


def product(sizes: ArrayLike, slopes: ArrayLike) -> Smoothness:
    """Return weights and a norm for F(x) = f_0(x_0) f_1(x_1) ...

    Parameters
    ----------
    sizes : sequence of float
        Positive bounds on each ``|f_i|``.
    slopes : sequence of float
        Bounds on each ``|f_i'|``.
    """
    values = checks.reals("sizes", sizes, 1, math.ulp(0))
    rates = checks.reals("slopes", slopes, 1, 0)
    if len(values) != len(rates) or not len(values):
        raise ValueError(
            f"sizes and slopes must have one positive length, not {len(values)} and {len(rates)}"
        )
    gamma = (Wide(rates) / Wide(values)).interval().hi
    norm = Wide(values).running_products()[-1].upper
    if not np.isfinite([*gamma, norm]).all():
        raise ValueError(
            "the product of sizes, or a ratio of slopes to sizes, overflows; rescale them"
        )
    estimated = is_estimated(sizes, slopes)
    return Smoothness(ProductWeights(marked(gamma, estimated)), marked(norm, estimated))


def estimate(
    f: Callable[[Floats], Any], measure: ProductMeasure, *, samples: int = 256, rng: Any = None
) -> Smoothness:
    """Estimate product weights and a norm for a black box, from sampled differences.

    This proves nothing: it sees only first derivatives and those in pairs of the 12 leading
    coordinates, at random points. `integrate` puts its result in ``estimated_bound``, never in
    ``bound``. The weights are good for `cbc`.

    Parameters
    ----------
    f : callable
        Maps an (n, s) array to n values, or n arrays.
    measure : ProductMeasure
    samples : int
        It calls f at no more than ``(s + 79) * samples`` points.
    rng : optional
        Whatever `numpy.random.default_rng` takes.
    """
    f, measure = checks.function("f", f), as_measure(measure)
    s = measure.s
    samples = checks.count("samples", samples, 2, 2**24)
    limits.require_memory(48 * samples * s, f"samples = {samples}", "lower it")
    y = checks.generator(rng).random((samples, s))
    base, other = measure.ppf(y), measure.ppf(np.where(y < 0.5, y + _STEP, y - _STEP))
    stuck = base == other  # on an atom: step to the other end of the support
    other[stuck] = measure.ppf(np.where(y < 0.5, 1 - y / 2, (1 - y) / 2))[stuck]
    steps = np.where(base == other, np.inf, np.abs(other - base))

    def values(*moved: int) -> Any:
        x = base.copy()
        x[:, moved] = other[:, moved]
        returned = np.array(f(x))  # f may fill the same array again
        if (
            returned.shape[:1] != (samples,)
            or returned.dtype.kind not in "fiubc"
            or not np.isfinite(returned).all()
        ):
            raise ValueError(
                f"f must return finite numbers for each of {samples} points, not "
                f"{checks.show(returned)}"
            )
        return 1.0 * returned.reshape(samples, -1)

    center = values()
    with Progress("differences", s, "coordinates") as progress:
        slopes = np.empty(s)
        for i in range(s):
            slopes[i] = (np.abs(values(i) - center) / steps[:, [i]]).max()
            progress.advance()
    effects = slopes * np.ptp(base, axis=0)
    # With gamma_i = M_i / norm, a pair needs norm <= M_i M_j / M_ij.
    norm = _ADDITIVE * effects.sum()
    singles = {i: values(i) for i in np.argsort(-effects)[:_PAIRED].tolist() if effects[i]}
    for i, j in itertools.combinations(singles, 2):
        difference = np.abs(values(i, j) - singles[i] - singles[j] + center) - 8 * EPS * np.abs(
            center
        )
        mixed = (difference / (steps[:, [i]] * steps[:, [j]])).max()
        if mixed > 0:
            norm = min(norm, slopes[i] * slopes[j] / mixed)
    return Smoothness(EstimatedWeights(slopes / (norm or 1)), EstimatedNorm(norm))
