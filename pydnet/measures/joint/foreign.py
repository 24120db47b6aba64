"""Independent inputs as other libraries describe them. None of those is imported."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Floats
from ..._support import checks
from ..core.labels import axes_of, names_of
from ..marginal import Marginal
from ..scipy.array_parameters import entries_of


class Inputs(NamedTuple):
    """Marginals, and their names if they have any."""

    marginals: Any
    names: tuple[str, ...] | None = None


def is_salib(given: Any) -> bool:
    """Tell whether it is a problem of SALib's."""
    return isinstance(given, Mapping) and isinstance(given.get("bounds"), list | tuple | np.ndarray)


def _salib_marginal(kind: str, b: list[float]) -> Any:
    from scipy import stats

    match kind, len(b):
        case "unif", 2:
            return stats.uniform(b[0], b[1] - b[0])
        case "logunif", 2:
            return stats.loguniform(*b)
        case "norm", 2:
            return stats.norm(*b)
        case "lognorm", 2:
            return stats.lognorm(b[1], scale=math.exp(b[0]))
        case "triang", 2 | 3:
            start, end, peak = [0, *b][-3:]
            return stats.triang(peak, start, end - start)
        case "truncnorm", 4:
            return stats.truncnorm((b[0] - b[2]) / b[3], (b[1] - b[2]) / b[3], b[2], b[3])
        case "weibull", 2 | 3:
            return stats.weibull_min(b[0], loc=sum(b[2:]), scale=b[1])
    raise ValueError(f"the SALib distribution {kind!r} with the bounds {b} is not known")


def _of_salib(problem: Mapping[str, Any]) -> Inputs:
    bounds = [checks.reals("bounds", x, 1, finite=False).tolist() for x in problem["bounds"]]
    kinds, names = problem.get("dists"), problem.get("names")
    kinds = ["unif"] * len(bounds) if kinds is None else kinds
    if {
        len(kinds),
        len(bounds if names is None else names),
        problem.get("num_vars", len(bounds)),
    } != {len(bounds)}:
        raise ValueError(
            "num_vars, names, bounds and dists of a SALib problem must have one length"
        )
    return Inputs(
        list(map(_salib_marginal, kinds, bounds)), None if names is None else names_of(names)
    )


@dataclasses.dataclass(frozen=True)
class _Quantiles:
    """The quantile function of a distribution of OpenTURNS or of chaospy."""

    distribution: Any

    def __call__(self, y: Floats) -> Floats:
        if hasattr(self.distribution, "computeQuantile"):
            return np.array(self.distribution.computeQuantile(np.ravel(y).tolist())).reshape(
                np.shape(y)
            )
        return self.distribution.inv(y)


def _dependent(library: str) -> ValueError:
    return ValueError(
        f"the inputs of this {library} distribution depend on each other; give its marginals and "
        "their correlation to Copula, or map independent inputs"
    )


def _of_openturns(joint: Any) -> Inputs:
    if joint.getDimension() > 1 and not joint.hasIndependentCopula():
        raise _dependent("OpenTURNS")
    box, marginals = joint.getRange(), []
    lows = np.where(list(box.getFiniteLowerBound()), box.getLowerBound(), -math.inf)
    highs = np.where(list(box.getFiniteUpperBound()), box.getUpperBound(), math.inf)
    for i, ends in enumerate(zip(lows, highs)):
        own = joint.getMarginal(i)
        if ends[0] == ends[1]:
            marginals.append(Marginal.from_samples(ends[:1]))
        else:
            marginals.append(Marginal.from_ppf(_Quantiles(own), *ends))
    names = list(joint.getDescription())
    return Inputs(
        marginals, names_of(names) if len(set(names)) == len(names) and all(names) else None
    )


def inputs_of(given: Any) -> Inputs | None:
    """Return the inputs that something other than a list stands for, if it is known."""
    if is_salib(given):
        return _of_salib(given)
    if isinstance(given, Mapping):
        return Inputs(list(given.values()), names_of(given))
    if len(axes := axes_of(given)) == 1 and given.dtype == object:
        return Inputs(list(given), names_of(axes[0], counting=False))
    if isinstance(given, type):
        return None
    if hasattr(given, "hasIndependentCopula"):
        return _of_openturns(given)
    if hasattr(type(given), "stochastic_dependent"):
        if given.stochastic_dependent:
            raise _dependent("chaospy")
        return Inputs([Marginal.from_ppf(_Quantiles(given[i])) for i in range(len(given))])
    entries = entries_of(given)
    return Inputs(entries) if entries else None


def foreign_marginal(given: Any) -> Marginal | None:
    """Return the marginal of a distribution of one variable from OpenTURNS or chaospy."""
    known = hasattr(given, "hasIndependentCopula") or hasattr(type(given), "stochastic_dependent")
    inputs = inputs_of(given) if known else None
    if inputs and len(inputs.marginals) > 1:
        raise ValueError(f"a marginal must have one variable, not {len(inputs.marginals)}")
    return inputs.marginals[0] if inputs else None


def way_in(given: Any) -> str:
    """Say how samples, or a density that was estimated from them, become a measure."""
    if hasattr(given, "resample") and hasattr(given, "covariance"):
        return (
            ". A gaussian_kde is Mixture([Gaussian(x, kde.covariance) for x in kde.dataset.T], "
            "kde.weights), or in one variable Marginal.from_pdf(kde, -inf, inf)"
        )
    if isinstance(given, np.ndarray | float | list) or axes_of(given):
        return (
            ". For samples, give Marginal.from_samples(column) for each input, and a Copula if "
            "they depend on each other"
        )
    return ""
