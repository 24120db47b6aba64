"""Product and order dependent weights."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.types import Floats
from .._support import checks, limits
from .._support.frozen import brief, snapshot
from .._support.rounding import Wide
from .base import Orders, Structure, Weights, coordinate_weights
from .subsets import Subsets, heaviest

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_MAX_STEPS = 2**30  # coordinates times orders


class PODWeights(Weights):
    """Product and order dependent weights: gamma_u = Gamma[len(u) - 1] * prod(gamma[u]).

    Parameters
    ----------
    Gamma : sequence of float
        The non-negative factors of the orders 1, 2, ...; later orders have weight zero.
    gamma : sequence of float
        The non-negative factor of each coordinate.

    Examples
    --------
    >>> PODWeights([1, 3], [0.5, 0.25, 0.125])[0, 2]
    0.1875
    """

    _gamma: Floats
    _Gamma: Wide
    _factorial_power: float | None = None

    def __init__(self, Gamma: ArrayLike, gamma: ArrayLike) -> None:
        factors = coordinate_weights("gamma", gamma)
        orders = coordinate_weights("Gamma", Gamma)[: len(factors)]
        self._set(s=len(factors), _gamma=factors, _Gamma=Wide(orders))
        self._check_size()

    @staticmethod
    def factorial(gamma: ArrayLike, power: float = 1) -> PODWeights:
        """Return the weights with Gamma_l = (l!)**power for every order, without overflow.

        Parameters
        ----------
        gamma : sequence of float
        power : float
            From -16 to 16.
        """
        weights = PODWeights([1.0], gamma)
        power = checks.real("power", power, -16, 16, "[]")
        ratios = Wide(np.arange(1.0, weights.s + 1) ** power)
        weights._set(_Gamma=ratios.running_products(), _factorial_power=power)
        weights._check_size()
        return weights

    def _check_size(self) -> None:
        if self.s * self._order > _MAX_STEPS:
            raise ValueError(
                f"{self.s} coordinates times {self._order} orders is past the limit of "
                f"{_MAX_STEPS}; shorten gamma or Gamma"
            )

    @property
    def gamma(self) -> Floats:
        """The factor of each coordinate."""
        return snapshot(self._gamma)

    @property
    def Gamma(self) -> Floats:
        """The factor of each order, from 1; inf where it is past the range of a float."""
        return snapshot(self._Gamma.floats())

    @property
    def _order(self) -> int:
        """The last order with weight, or 1."""
        return int(np.flatnonzero(self._Gamma.positive).max(initial=0)) + 1

    def _structure(self, power: float = 1) -> Structure:
        Gamma = self._Gamma[: self._order] ** power
        scales = Wide(np.ones(len(Gamma) + 1))
        scales[1:] = Gamma
        # An order without weight keeps the scale of the one before.
        scales = scales[np.maximum.accumulate(scales.positive * np.arange(len(scales)))]
        return Orders(Wide(self._gamma) ** power, scales[1:] / scales[:-1], 1.0 * Gamma.positive)

    def _values(self, subsets: Subsets) -> Wide:
        sizes = subsets.sizes
        Gamma = self._Gamma[np.minimum(sizes, len(self._Gamma)) - 1]
        return Gamma * Wide(sizes <= len(self._Gamma)) * subsets.products(Wide(self._gamma))

    def _order_sums(self, x: Wide, power: float = 1, largest: bool = False) -> Wide:
        x, order = Wide(self._gamma) ** power * x, self._order
        if largest:
            sums = x[np.lexsort((-x.mantissa, -x.exponent))[:order]].running_products()
        else:
            sums = symmetric_sums(x, order)[1:]
        return sums * self._Gamma[:order] ** power

    def _sum(self, x: Wide, power: float = 1, largest: bool = False) -> Wide:
        return self._order_sums(x, power, largest).total(largest)

    def _marked_sum(self, x: Wide, y: Wide) -> Wide:
        x, y, order = Wide(self._gamma) * x, Wide(self._gamma) * y, self._order
        plain, marked = Wide(np.arange(order + 1) == 0), Wide(np.zeros(order + 1))
        for i in range(self.s):
            marked[1:] = marked[1:] + marked[:-1] * x[i] + plain[:-1] * y[i]
            plain[1:] = plain[1:] + plain[:-1] * x[i]
        return (marked[1:] * self._Gamma[:order]).total()

    def _heaviest(self, x: Wide, count: int) -> tuple[Subsets, bool]:
        x, logs = Wide(self._gamma) * x, self._Gamma.log2()
        orders = {int(k) + 1: float(logs[k]) for k in np.flatnonzero(self._Gamma.positive)}
        found, active = heaviest(x.log2(), orders, count), int(x.positive.sum())
        left = len(found)
        for order in orders:
            if (left := left - math.comb(active, order)) < 0:
                break
        return Subsets.of(found), left == 0

    def _growth(self) -> Wide:
        Gamma = Wide(np.arange(self.s + 1) == 0)
        Gamma[1 : len(self._Gamma) + 1] = self._Gamma
        # After an order without weight the ratio is infinite, or 0 if the next has none either.
        steps = Gamma[1:] / (Gamma[:-1] + Wide(~Gamma.positive[:-1]))
        steps = steps * Wide(np.where(Gamma.positive[:-1], 1, np.inf))
        logs = steps.log2()
        records = np.arange(self.s) * (logs == np.maximum.accumulate(logs))
        return Wide(self._gamma) * steps[np.maximum.accumulate(records)]

    def _describe(self) -> dict[str, Any]:
        if self._factorial_power is None:
            return {"type": "POD", "Gamma": self.Gamma.tolist(), "gamma": self._gamma.tolist()}
        return {"type": "factorial", "power": self._factorial_power, "gamma": self._gamma.tolist()}

    def __repr__(self) -> str:
        return f"PODWeights(Gamma={brief(self.Gamma)}, gamma={brief(self._gamma)}, s={self.s})"


class OrderWeights(PODWeights):
    """Order dependent weights: gamma_u = Gamma[len(u) - 1].

    Parameters
    ----------
    Gamma : sequence of float
        The non-negative weights of the orders 1, 2, ...; later orders have weight zero.
    s : int
        The dimension.
    """

    def __init__(self, Gamma: ArrayLike, s: int) -> None:
        super().__init__(Gamma, np.ones(checks.integer("s", s, 1, limits.COORDINATES)))

    def __repr__(self) -> str:
        return f"OrderWeights(Gamma={brief(self.Gamma)}, s={self.s})"


def symmetric_sums(x: Wide, order: int) -> Wide:
    """Return the elementary symmetric polynomials of x, of degrees 0 to `order`."""
    sums = Wide(np.arange(order + 1) == 0)
    for i in range(len(x)):
        top = min(i + 1, order)
        sums[1 : top + 1] = sums[1 : top + 1] + sums[:top] * x[i]
    return sums
