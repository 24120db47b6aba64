"""The choice of a marginal for each kind of SciPy distribution."""

from __future__ import annotations

import contextlib
import math
from typing import Any

import numpy as np

from .._support import checks
from .marginal import Marginal, support
from .piecewise import Piecewise, Uniform
from .scipy_discrete import SciPyDiscrete
from .scipy_marginal import NUMERICAL, PLACES, SciPyMarginal, quietly


def from_scipy(label: str, source: Any) -> Marginal:
    """Return the marginal of a distribution; `label` names it in errors."""
    if isinstance(source, type) or not (
        hasattr(source, "support") and (hasattr(source, "ppf") or hasattr(source, "icdf"))
    ):
        raise TypeError(
            f"{label} must be a Marginal or a SciPy distribution of one variable, "
            f"not {checks.show(source)}"
        )
    from scipy import stats

    family = getattr(source, "dist", source)
    name = _name(source)
    try:
        with np.errstate(all="ignore"):
            a, b = source.support()
    except TypeError:
        raise TypeError(
            f"{label}, {name}, lacks its parameters: freeze it, as in beta(2, 5)"
        ) from None
    if np.ndim(a) or np.ndim(b):
        raise ValueError(f"{label}, {name}, is an array of distributions; list them one by one")
    if not a <= b:
        raise ValueError(f"{label}, {name}, has invalid parameters")
    a, b = (float(a), float(b)) if a == b and math.isfinite(a) else support(name, a, b)
    if type(family) in (type(stats.uniform), stats.Uniform):
        return Uniform(a, b)
    if hasattr(family, "xk"):  # rv_discrete(values=...)
        atoms = (family.xk + (a - family.xk[0])).astype(float)
        return Piecewise(name, np.array(family.pk, float), atoms, atoms)
    if any("discrete" in kind.__name__.lower() for kind in type(family).__mro__):
        return SciPyDiscrete(source, name, a, b)
    if type(family) is type(stats.vonmises):
        # Its support is the line, but its ppf keeps to one turn.
        line = stats.vonmises_line(*source.args, **source.kwds)
        source, (a, b) = line, map(float, line.support())
    generic = getattr(type(family), "_ppf", None) is stats.rv_continuous._ppf
    found = _own_inverse(source, a, b) if generic and family.name not in NUMERICAL else None
    if found is None:
        return SciPyMarginal(source, name, a, b)
    found._set(_name=name)
    return found


def _own_inverse(source: Any, a: float, b: float) -> Marginal | None:
    """Invert a family for which SciPy would find roots one at a time, if the result checks out."""
    for build in (
        lambda: Marginal.from_pdf(source.pdf, a, b, points=[source.median()]),
        lambda: Marginal.from_cdf(source.cdf, a, b),
    ):
        with quietly(), contextlib.suppress(ValueError):
            marginal, y = build(), PLACES[8::16]
            miss = float(np.abs(source.cdf(marginal.ppf(y)) - y).max())
            if miss < 1e-7:
                marginal._set(_u_error=marginal._u_error + 4 * miss)
                return marginal
    return None


def _name(source: Any) -> str:
    if hasattr(source, "kwds"):
        arguments = [*map(checks.show, source.args)]
        arguments += [f"{key}={checks.show(value)}" for key, value in source.kwds.items()]
        return f"{source.dist.name}({', '.join(arguments)})"
    return str(getattr(source, "name", None) or " ".join(str(source).split())[:60])
