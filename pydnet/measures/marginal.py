"""`Marginal`: the public face of a law on a line."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .._core.types import Floats
from .._support import checks
from .._support.frozen import Frozen, cached
from .core.law import Law
from .core.marginal_set import check_arrival
from .univariate.density import Density
from .univariate.functions import FromCdf, FromQuantiles
from .univariate.piecewise import empirical, histogram

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class _End:
    """An end of the law's support, unless a subclass or its instance gives its own."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, marginal: Marginal | None, owner: type) -> Any:
        return self if marginal is None else getattr(marginal.law, self.name)


class Marginal(Frozen):
    """A probability measure on a line. Build one with a ``from_`` method.

    A subclass instead defines ``_quantiles(y)`` for a one-dimensional array, and ``_u_error`` if
    that is inexact: the largest ``|cdf(x) - y|``. It may set attributes, such as `a` and `b`.

    Attributes
    ----------
    a, b : float
        The ends of the support, which may be infinite.
    """

    a, b = _End(), _End()
    _u_error = 0.0

    def __init__(self, a: float | None = None, b: float | None = None) -> None:
        if not hasattr(self, "_quantiles"):
            raise TypeError("build a Marginal with from_pdf, from_cdf, from_ppf or their like")
        self._set(**{name: end for name, end in (("a", a), ("b", b)) if end is not None})

    def __setattr__(self, name: str, value: object) -> None:  # type: ignore[override]
        if "_law" in vars(self) or "_cache_law" in vars(self):
            super().__setattr__(name, value)
        self._set(**{name: value})  # a subclass, before its first use

    @staticmethod
    def from_law(law: Law) -> Marginal:
        """Return the marginal of a `law`; for pydnet's own packages."""
        return Marginal._with(_law=law)

    @cached
    def law(self) -> Law:
        """The quantile function with its tables and errors; for pydnet's own packages."""
        if "_law" in vars(self):
            return vars(self)["_law"]
        if not hasattr(self, "_quantiles"):
            raise TypeError(f"the marginal {type(self).__name__} needs a method _quantiles(y)")
        a, b = (
            getattr(self, end)
            if end in vars(self) or not isinstance(getattr(type(self), end), _End)
            else None
            for end in "ab"
        )
        u_error = checks.real("_u_error", self._u_error, 0, 1, "[)")
        return FromQuantiles(self._quantiles, a, b, type(self).__name__, u_error)

    @staticmethod
    def from_pdf(f: Callable[..., Any], a: float, b: float, *, points: ArrayLike = ()) -> Marginal:
        """Return the measure with a density proportional to f.

        Parameters
        ----------
        f : callable
            Non-negative, of arrays or of numbers. It may have jumps, zeros and integrable poles.
        a, b : float
            The ends of the support, which may be infinite.
        points : sequence of float
            Where f has peaks too narrow for sampling to find: see docs/measures.md.

        Examples
        --------
        >>> round(float(Marginal.from_pdf(lambda x: x, 0, 2).ppf(0.25)), 12)
        1.0
        """
        return Marginal.from_law(Density(f, a, b, points).knowing(atomless=True))

    @staticmethod
    def from_cdf(cdf: Callable[..., Any], a: float = -math.inf, b: float = math.inf) -> Marginal:
        """Return the measure on [a, b] with a distribution function, which may jump or be flat."""
        return Marginal.from_law(FromCdf(cdf, a, b))

    @staticmethod
    def from_ppf(
        ppf: Callable[..., Any], a: float | None = None, b: float | None = None
    ) -> Marginal:
        """Return the measure with a quantile function; a and b default to its values at 0 and 1."""
        return Marginal.from_law(FromQuantiles(ppf, a, b))

    @staticmethod
    def from_histogram(counts: ArrayLike, edges: ArrayLike) -> Marginal:
        """Return the measure that spreads counts[k] evenly from edges[k] to edges[k + 1]."""
        return Marginal.from_law(histogram(counts, edges))

    @staticmethod
    def from_samples(x: ArrayLike) -> Marginal:
        """Return the empirical measure of the samples x: an atom at each."""
        return Marginal.from_law(empirical(x))

    def ppf(self, y: ArrayLike) -> Floats:
        """Return the quantiles of the probabilities y. They are finite, even at 0 and 1."""
        return self.law.ppf(y)

    def __repr__(self) -> str:
        return f"Marginal({self.law.name} on [{self.a:g}, {self.b:g}])"

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return state | {"sent": self.law.signature} if "_law" in state else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**{name: value for name, value in state.items() if name != "sent"})
        if "sent" in state:
            check_arrival(self.law, state["sent"])
