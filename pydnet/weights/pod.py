"""Product and order dependent weights."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.types import Floats
from .._support import checks, limits
from .._support.frozen import brief, snapshot
from .._support.interval import LIBRARY_ERROR
from .._support.rounding import Wide
from .base import Weights, coordinate_weights
from .estimates import is_estimated, marked
from .structures import Orders

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_MAX_STEPS = 2**30  # coordinates times orders
_MAX_POWER = 16  # keeps s**power within the floats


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
        self._set(estimated=is_estimated(Gamma, gamma))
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
        first = PODWeights([1.0], gamma)
        power = checks.real("power", power, -_MAX_POWER, _MAX_POWER, "[]")
        ratios = Wide(np.arange(1.0, first.s + 1) ** power, error=LIBRARY_ERROR * (power != 1))
        weights = PODWeights._with(
            **first.__getstate__() | {"_Gamma": ratios.running_products()}, _factorial_power=power
        )
        PODWeights._check_size(weights)
        return weights

    def _check_size(self) -> None:
        if self.s * self.structure.rows > _MAX_STEPS:
            raise ValueError(
                f"{self.s} coordinates times {self.structure.rows} orders is past the limit of "
                f"{_MAX_STEPS}; shorten gamma or Gamma"
            )

    @property
    def gamma(self) -> Floats:
        """The factor of each coordinate."""
        return marked(snapshot(self._gamma), self.estimated)

    @property
    def Gamma(self) -> Floats:
        """The factor of each order, from 1; inf where it is past the range of a float."""
        return marked(snapshot(self._Gamma.floats()), self.estimated)

    @property
    def structure(self) -> Orders:
        """The weights in the form that figures, searches and bounds work with."""
        return Orders(self._gamma, self._Gamma)

    def _record(self) -> dict[str, Any]:
        if self._factorial_power is None:
            return {
                "type": "POD",
                "Gamma": self._Gamma.floats().tolist(),
                "gamma": self._gamma.tolist(),
            }
        return {"type": "factorial", "power": self._factorial_power, "gamma": self._gamma.tolist()}

    def __repr__(self) -> str:
        Gamma, gamma = brief(self._Gamma.floats()), brief(self._gamma)
        return f"PODWeights(Gamma={Gamma}, gamma={gamma}, s={self.s})"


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
        return f"OrderWeights(Gamma={brief(self._Gamma.floats())}, s={self.s})"
