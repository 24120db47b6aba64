"""The choice of a law for a distribution of SciPy's, or for one that behaves like them."""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from ..._support import checks
from ..base import Measure
from ..core.errors import MarginalError
from ..core.law import Law, support
from ..core.quiet import quietly
from ..univariate.density import Density
from ..univariate.functions import FromCdf, FromQuantiles
from ..univariate.piecewise import Piecewise, Uniform
from . import cross_checks, known_facts
from .adapter import FAILURES, Adapter, identity
from .continuous import SciPyMarginal
from .discrete import SciPyDiscrete
from .polynomial_inverse import Standard

_GOOD = 1e-7  # a miss in probability that is counted, and not worth another inverse
_HOPELESS = 1e-3  # one that is refused
_KNOWN = 256
# The checks of a distribution take longer than a small integral, so those that pass are kept.
known_laws: dict[Hashable, SciPyMarginal] = {}
_families: dict[Hashable, Any] = {}


def from_scipy(label: str, given: Any, key: Hashable | None = None) -> Law:
    """Return the law of a distribution; `label` names it in errors, and `key` is its `identity`."""
    if (key := key or identity(given)) is None:
        return _checked(label, given, False)
    if (law := known_laws.get(key)) is None:
        given = copy.copy(given)
        given.dist = _own_family(key[0], given.dist)  # type: ignore[index]
        if not isinstance(made := _checked(label, given, True), SciPyMarginal):
            return made
        if len(known_laws) >= _KNOWN:
            known_laws.clear()
        known_laws[key] = law = made
    return law.without_tables()


def _own_family(key: Hashable, family: Any) -> Any:
    """Return a copy, since its owner may change it later. All shapes share one."""
    if (own := _families.get(key)) is None:
        if len(_families) >= _KNOWN:
            _families.clear()
        own = _families[key] = copy.copy(family)
    return own


def _checked(label: str, given: Any, identified: bool) -> Law:
    invertible = callable(getattr(given, "ppf", None)) and not isinstance(given, Measure)
    if isinstance(given, type) or not (
        invertible or (hasattr(given, "support") and hasattr(given, "icdf"))
    ):
        raise TypeError(
            f"{label} must be a Marginal, a SciPy distribution of one variable or an object with "
            f"a ppf, not {checks.show(given)}"
        )
    if not callable(getattr(given, "support", None)):
        return FromQuantiles(given.ppf, None, None, type(given).__name__)
    source = Adapter(given)
    law = _inverted(label, source, identified)
    return law.knowing(**known_facts.of(law, source, identified))


def _inverted(label: str, source: Adapter, identified: bool) -> Law:
    from scipy import stats

    a, b = _ends(label, source)
    if type(source.family) in (type(stats.uniform), stats.Uniform):
        return Uniform(a, b)
    if source.lists_atoms:
        atoms = np.asarray(source.family.xk, float) + source.loc
        exact = not source.loc or not np.any(
            np.append(source.family.xk, source.loc) % 1 + (abs(atoms).max() > 2**52)
        )
        return Piecewise(source.name, np.array(source.family.pk, float), atoms, atoms).knowing(
            exact_nodes=exact
        )
    if source.is_discrete():
        standard = source.at_origin()
        law: Law = SciPyDiscrete(standard, *_ends(label, standard), source.loc)
    elif type(source.family) is type(stats.vonmises):
        # Its support is the line, but its ppf keeps to one turn.
        line = stats.vonmises_line(*source.distribution.args, **source.distribution.kwds)
        source = Adapter(line, source.name)
        law = _continuous(source, *_ends(label, source))
    else:
        law = _continuous(source, a, b)
    cross_checks.check_moments(law, source)
    if isinstance(law, SciPyMarginal) and (identified or not hasattr(source.distribution, "ppf")):
        return law.with_pieces(Standard.of(source.distribution))
    return law


def _ends(label: str, source: Adapter) -> tuple[float, float]:
    try:
        with np.errstate(all="ignore"):
            a, b = source.distribution.support()
    except TypeError:
        raise TypeError(
            f"{label}, {source.name}, lacks its parameters: freeze it, as in beta(2, 5)"
        ) from None
    if np.ndim(a) or np.ndim(b):
        raise ValueError(
            f"{label}, {source.name}, is an array of distributions; list them one by one"
        )
    if not a <= b:
        raise ValueError(f"{label}, {source.name}, has invalid parameters")
    return (float(a), float(b)) if a == b and math.isfinite(a) else support(source.name, a, b)


def _inverses(source: Adapter, a: float, b: float) -> Iterator[Callable[[], Law]]:
    """Yield the ways to invert a distribution, the most promising first."""
    given = source.distribution

    def own() -> Law:
        return SciPyMarginal(source, a, b)

    def by_density() -> Law:
        marks = []
        with contextlib.suppress(*FAILURES):
            marks = [x for x in source.ppf([0.5]) if np.isfinite(x)]
        return Density(given.pdf, a, b, marks, source.name, thorough=not source.is_builtin)

    if source.is_slow or not source.finds_roots:
        yield own
    if not source.is_slow:
        if hasattr(given, "pdf"):
            yield by_density
        if not source.inherits("_cdf"):
            yield lambda: FromCdf(given.cdf, a, b, source.name)
        if source.finds_roots:
            yield own


def _continuous(source: Adapter, a: float, b: float) -> Law:
    """Return the first inverse that the distribution function confirms, or else the best."""
    if not source.has_cdf():
        return FromQuantiles(source.ppf, a, b, source.name)
    best, least = None, math.inf
    for build in _inverses(source, a, b):
        with quietly(), contextlib.suppress(*FAILURES):
            law = build()
            if (miss := cross_checks.miss(law, source)) < least:
                best, least = law, miss
        if least < _GOOD:
            break
    if best is None or least > _HOPELESS:
        raise MarginalError(
            f"the quantiles of the marginal {source.name} disagree with its cdf, and its density "
            "gives no better ones; give what you trust to Marginal.from_pdf, from_cdf or from_ppf"
        )
    return best.with_error(cross_checks.SAFETY * least)
