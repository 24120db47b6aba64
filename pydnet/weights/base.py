"""What every class of weights provides."""

from __future__ import annotations

import abc
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._core.types import Floats
from .._support import checks, limits
from .._support.frozen import Frozen
from .._support.rounding import Wide, up
from .subsets import Subsets

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Product(NamedTuple):
    """The weight of u is the product of gamma over u."""

    gamma: Wide


class Orders(NamedTuple):
    """The weight of u, of order l, is used[l - 1] ratios[0] ... ratios[l - 1] prod gamma[u].

    Ratios keep a recursion over the orders in range where Gamma itself would overflow.
    """

    gamma: Wide
    ratios: Wide
    used: Floats  # zeros and ones


class Listed(NamedTuple):
    """The weight of the k-th subset is values[k]."""

    subsets: Subsets
    values: Wide

    def by_last(self) -> dict[int, list[tuple[tuple[int, ...], Wide]]]:
        """Group the subsets by their last coordinate, as pairs of the others and the weight."""
        groups: dict[int, list[tuple[tuple[int, ...], Wide]]] = {}
        for k, u in enumerate(self.subsets.tuples()):
            groups.setdefault(u[-1], []).append((u[:-1], self.values[k]))
        return groups


Structure = Product | Orders | Listed


class Weights(Frozen, abc.ABC):
    """The base class of the weights gamma_u of the non-empty subsets u of s coordinates.

    ``weights[u]`` is gamma_u. A zero weight says that the mixed derivative in u vanishes.
    """

    s: int
    __iter__ = None

    @abc.abstractmethod
    def _structure(self, power: float = 1) -> Structure:
        """Describe the weights, raised to a power, for the kernels."""

    @abc.abstractmethod
    def _values(self, subsets: Subsets) -> Wide:
        """Return gamma_u."""

    @abc.abstractmethod
    def _sum(self, x: Wide, power: float = 1, largest: bool = False) -> Wide:
        """Return the sum, or the largest, of gamma_u^power prod_u x_i."""

    @abc.abstractmethod
    def _marked_sum(self, x: Wide, y: Wide) -> Wide:
        """Return the sum of gamma_u times `Subsets.marked_products`."""

    @abc.abstractmethod
    def _order_sums(self, x: Wide, power: float = 1, largest: bool = False) -> Wide:
        """Return `_sum` over the subsets of each order 1, 2, ..."""

    @abc.abstractmethod
    def _heaviest(self, x: Wide, count: int) -> tuple[Subsets, bool]:
        """Return up to `count` subsets with the largest gamma_u prod_u x_i, and whether they are
        all that have weight."""

    @abc.abstractmethod
    def _growth(self) -> Wide:
        """Return, for each i, the largest gamma_(v + i) / gamma_v over the subsets v before i."""

    @abc.abstractmethod
    def _describe(self) -> dict[str, Any]:
        """Return the weights as plain data."""

    def __getitem__(self, u: ArrayLike) -> float:
        members = checks.subset("u", [u] if isinstance(u, int | np.integer) else u, self.s)
        return float(self._values(Subsets.of([tuple(sorted(members.tolist()))])).floats()[0])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Weights) and self._describe() == other._describe()

    def __hash__(self) -> int:
        return hash((type(self), self.s))

    def _singles(self) -> Wide:
        """Return the weights of the single coordinates."""
        return self._values(Subsets(np.arange(self.s), np.arange(self.s + 1)))

    def _up(self, value: Wide) -> float:
        """Round a result of `_sum` or `_marked_sum` upward, with room for a few roundings in x."""
        return up(float(value.floats()), 12 * self.s + 8)

    def _norm(self, x: Wide, q: float) -> float:
        """Return the q-norm of gamma_u prod_u x_i, rounded upward."""
        if q in (1, math.inf):
            return self._up(self._sum(x, largest=q > 1))
        q = min(q, 2.0**30)  # a smaller q can only raise the norm
        # A power errs in proportion to its logarithm, and the root divides that error by q.
        logarithms = np.abs(x.log2()[x.positive]).sum() + 2200 * (self.s + 1)
        return up(self._up(self._sum(x**q, q) ** (1 / q)), 2 * logarithms)


def coordinate_weights(name: str, values: ArrayLike) -> Floats:
    """Check a list of weights."""
    array = checks.reals(name, values, 1, 0)
    checks.integer(f"the length of {name}", len(array), 1, limits.COORDINATES)
    return array


def as_weights(weights: Any, s: int | None = None) -> Weights:
    """Check that an argument is weights, for s coordinates if s is given."""
    if not isinstance(weights, Weights):
        raise TypeError(
            f"weights must be a Weights, such as ProductWeights(gamma), not {checks.show(weights)}"
        )
    if s is not None and weights.s != s:
        raise ValueError(
            f"weights has s = {weights.s} coordinates, but the rule or measure has {s}"
        )
    return weights
