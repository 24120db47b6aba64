"""Product weights."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._core.types import Floats
from .._support.frozen import brief, snapshot
from .base import Weights, coordinate_weights
from .estimates import is_estimated, marked
from .structures import Product

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class ProductWeights(Weights):
    """Product weights: gamma_u = prod(gamma[u]).

    Parameters
    ----------
    gamma : sequence of float
        The non-negative weight of each coordinate.

    Examples
    --------
    >>> ProductWeights([0.5, 0.25, 0.125])[0, 2]
    0.0625
    """

    _gamma: Floats

    def __init__(self, gamma: ArrayLike) -> None:
        factors = coordinate_weights("gamma", gamma)
        self._set(s=len(factors), _gamma=factors)
        self._set(estimated=self.estimated or is_estimated(gamma))

    @property
    def gamma(self) -> Floats:
        """The weight of each coordinate."""
        return marked(snapshot(self._gamma), self.estimated)

    @property
    def structure(self) -> Product:
        """The weights in the form that figures, searches and bounds work with."""
        return Product(self._gamma)

    def _record(self) -> dict[str, Any]:
        return {"type": "product", "gamma": self._gamma.tolist()}

    def __repr__(self) -> str:
        kind = "Estimated" if self.estimated else "Product"
        return f"{kind}Weights({brief(self._gamma)}, s={self.s})"
