"""Product weights."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.types import Floats
from .._support.frozen import brief, snapshot
from .._support.rounding import Wide
from .base import Product, Structure, Weights, coordinate_weights
from .pod import PODWeights
from .subsets import Subsets, heaviest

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

    @property
    def gamma(self) -> Floats:
        """The weight of each coordinate."""
        return snapshot(self._gamma)

    def _structure(self, power: float = 1) -> Structure:
        return Product(Wide(self._gamma) ** power)

    def _values(self, subsets: Subsets) -> Wide:
        return subsets.products(Wide(self._gamma))

    def _sum(self, x: Wide, power: float = 1, largest: bool = False) -> Wide:
        sums: Any = _padded(Wide(self._gamma) ** power * x)
        if not largest and _moderate(sums):
            sums = sums.floats()
        while len(sums) > 1:  # a subset lies in one half, in the other, or in both
            a, b = sums[::2], sums[1::2]
            sums = a.larger(b).larger(a * b) if largest else a + b + a * b
        return sums[0] if isinstance(sums, Wide) else Wide(sums[0])

    def _marked_sum(self, x: Wide, y: Wide) -> Wide:
        plain: Any = _padded(Wide(self._gamma) * x) + Wide(1.0)
        marked: Any = _padded(Wide(self._gamma) * y)
        if _moderate(plain) and _moderate(marked):
            plain, marked = plain.floats(), marked.floats()
        while len(plain) > 1:
            marked = marked[::2] * plain[1::2] + marked[1::2] * plain[::2]
            plain = plain[::2] * plain[1::2]
        return marked[0] if isinstance(marked, Wide) else Wide(marked[0])

    def _order_sums(self, x: Wide, power: float = 1, largest: bool = False) -> Wide:
        return PODWeights(np.ones(self.s), self._gamma)._order_sums(x, power, largest)

    def _heaviest(self, x: Wide, count: int) -> tuple[Subsets, bool]:
        x = Wide(self._gamma) * x
        found = heaviest(x.log2(), dict.fromkeys(range(1, self.s + 1), 0.0), count)
        return Subsets.of(found), len(found) == 2 ** int(x.positive.sum()) - 1

    def _growth(self) -> Wide:
        return Wide(self._gamma)

    def _describe(self) -> dict[str, Any]:
        return {"type": "product", "gamma": self._gamma.tolist()}

    def __repr__(self) -> str:
        return f"ProductWeights({brief(self._gamma)}, s={self.s})"


def _moderate(x: Wide) -> bool:
    """Tell whether plain floats, which are far quicker, hold the sums of products of x."""
    exponents = x.exponent[x.positive]
    return bool(exponents.min(initial=0) > -500 and np.logaddexp2(0, exponents).sum() < 500)


def _padded(x: Wide) -> Wide:
    """Append zeros up to a power of two."""
    padded = Wide(np.zeros(1 << (len(x) - 1).bit_length()))
    padded[: len(x)] = x
    return padded
