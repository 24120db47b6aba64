"""A promise on the derivatives of all orders."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.types import Floats
from .._support import checks
from .._support.frozen import brief, cached, snapshot
from .._support.interval import Interval
from .._support.rounding import Wide
from .base import NoPromiseError, Weights, coordinate_weights
from .estimates import is_estimated, marked
from .growth import Growth
from .structures import Orders, Product, Structure

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class AnalyticWeights(Weights):
    """The promise that every derivative of F, of order l, is at most norm Gamma_l prod b_i**nu_i.

    Here nu_i counts the derivatives in coordinate i. It gives bounds of higher order, and goes
    wherever weights go: ``weights[u]`` is the bound for one derivative in each coordinate of u.

    Parameters
    ----------
    Gamma : float or callable
        One number for all orders, or a function of the order l >= 1, such as `math.factorial`.
        It is read up to order 256, and continued from there as its last ratios grow. A list gives
        the first orders, and promises that the others vanish.
    b : sequence of float
        The non-negative factor of each coordinate.
    at : float or sequence of float, optional
        The promise holds at this point alone, whose Taylor series gives F on the whole support.
        By default it holds on the whole box.

    Examples
    --------
    >>> import math
    >>> AnalyticWeights(math.factorial, [0.5, 0.25, 0.125])[0, 1, 2]
    0.09375
    """

    higher_order = True
    growth: Growth
    _b: Floats
    _at: Floats | None

    def __init__(
        self,
        Gamma: float | Callable[[int], float] | ArrayLike | Growth,
        b: ArrayLike,
        *,
        at: ArrayLike | None = None,
    ) -> None:
        factors, point = coordinate_weights("b", b), None
        if at is not None:
            point = checks.reals("at", at, None)
            if point.shape not in ((), factors.shape):
                raise ValueError(
                    f"at must be a number, or have the s = {len(factors)} entries of b, not the "
                    f"shape {point.shape}"
                )
            point = np.broadcast_to(point, factors.shape).copy()
        self._set(s=len(factors), growth=Growth.of(Gamma), _b=factors, _at=point)
        self._set(estimated=is_estimated(b, Gamma(1) if callable(Gamma) else Gamma))

    @property
    def b(self) -> Floats:
        """The factor of each coordinate."""
        return marked(snapshot(self._b), self.estimated)

    @property
    def at(self) -> Floats | None:
        """The point where the promise holds, or None for the whole box."""
        return None if self._at is None else snapshot(self._at)

    @cached
    def _first_order(self) -> Structure:
        if self.growth.constant:
            return Product(self._b, self.growth.table[0])
        return Orders(self._b, self.growth.values(self.s))

    @property
    def structure(self) -> Structure:
        """The weights in the form that figures, searches and bounds work with."""
        return self._first_order

    def radius(self, point: Floats, a: Floats, b: Floats) -> float:
        """Bound the sum of b_i |x_i - point_i| over the box from a to b."""
        return (abs(Interval(a, b) - point) * self._b).sum().upper

    def on_box(self, a: Floats, b: Floats) -> AnalyticWeights:
        """Return the promise that follows for the whole box from a to b."""
        if self._at is None:
            return self
        rho = self.radius(self._at, a, b)
        if not self.growth.converges(rho) and rho < np.inf:
            raise NoPromiseError("the series of the weights does not converge on the whole box")
        growth = self.growth.within(rho) if rho < np.inf else Growth(Wide([np.inf]))
        if growth.table.infinite[0]:
            raise NoPromiseError("weights at a point bound no derivative on so large a box")
        return self._with(**self.__getstate__() | {"growth": growth, "_at": None})

    def _record(self) -> dict[str, Any]:
        record = {"type": "analytic", "Gamma": self.growth.describe(), "b": self._b.tolist()}
        return record if self._at is None else record | {"at": self._at.tolist()}

    def __repr__(self) -> str:
        table = self.growth.table.floats()
        at = "" if self._at is None else f", at={brief(self._at)}"
        Gamma = f"{table[0]:.4g}" if self.growth.constant else brief(table)
        return f"AnalyticWeights(Gamma={Gamma}, b={brief(self._b)}{at}, s={self.s})"
