"""What a structure of weights provides: sums over subsets, and steps of figures and searches."""

from __future__ import annotations

import abc
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from ..._core import cbc
from ..._core.types import Array, Floats
from ..._support.rounding import LARGEST_EXPONENT, Wide
from ..subsets import Subsets

T = TypeVar("T", covariant=True)
NEGLIGIBLE_BITS = 130  # `significant` may drop 2 to the minus this of the sum at the origin
TASK_STEPS = 2**18  # of a search's state, in one task

Spread = Callable[[Floats, int], Floats]  # extends dual vectors by a coordinate; see `Syndromes`


class PointSums(Protocol[T]):
    """The compiled sums over the points of a net, of which a structure picks one."""

    def by_orders(self, gamma: Wide, ratios: Floats | None, used: Floats | None) -> T:
        """Weigh order l by used[l - 1] ratios[0] ... ratios[l - 1], or without those by 1."""

    def by_subsets(self, subsets: Subsets, values: Wide) -> T:
        """Weigh each listed subset by its value."""


class DualState(abc.ABC):
    """For each syndrome, the weight of the dual vectors on the coordinates so far that have it."""

    @abc.abstractmethod
    def multiplier(self, i: int) -> Floats:
        """Return the weights of the vectors that coordinate i extends."""

    @abc.abstractmethod
    def advance(self, i: int, extended: Floats) -> None:
        """Take in coordinate i, given what it made of the multiplier."""


class Kernels(NamedTuple):
    """The kernels of the components that a search has chosen, on its n points."""

    n: int
    scales: Wide  # they multiply the values
    values: Callable[[int], tuple[Floats, int]]  # of a coordinate, and their cyclic offset
    peak: float  # no value is larger in size
    workers: int


class SearchState(abc.ABC):
    """The multiplier q: what the next coordinate's kernel is multiplied by at each point.

    Only the ranking of candidates matters, so q is kept over 2^exponent, and without the `constant`
    that every candidate shares. Powers of two keep it in range, whatever the weights.
    """

    EMPTY_EXPONENT = -1e18  # of a multiplier that is zero: below any other, and above that of 0
    constant: Wide

    def __init__(self, kernels: Kernels) -> None:
        self.kernels = kernels
        self.q, self.size, self.exponent = np.zeros(kernels.n), 0.0, 0.0

    @abc.abstractmethod
    def advance(self, i: int) -> None:
        """Take in coordinate i, and set q and its norm `size` for the next."""


def length(x: Floats) -> float:
    """Return the Euclidean norm, with the same bits everywhere."""
    return math.sqrt(cbc.cyclic_dot(x, x, 0))


class Structure(abc.ABC):
    """Weights gamma_u in a form that sums over all subsets u can use."""

    gamma: Wide  # the factor that each coordinate gives to every subset that holds it
    rows = 0  # further arrays of N numbers that its states keep

    @property
    def s(self) -> int:
        """The dimension."""
        return len(self.gamma)

    @property
    @abc.abstractmethod
    def error(self) -> float:
        """The relative error of the weights as they are kept; see `Wide`."""

    @abc.abstractmethod
    def __pow__(self, power: float) -> Self:
        """Return the structure of the weights gamma_u^power."""

    @abc.abstractmethod
    def permuted(self, order: Array) -> Structure:
        """Return the structure whose coordinate i is this one's order[i]."""

    @abc.abstractmethod
    def values(self, subsets: Subsets) -> Wide:
        """Return gamma_u."""

    @abc.abstractmethod
    def order_sums(self, x: Wide, largest: bool = False) -> Wide:
        """Return `sum` over the subsets of each order 1, 2, ..."""

    def sum(self, x: Wide, largest: bool = False) -> Wide:
        """Bound the sum, or the largest, of gamma_u prod_u x_i."""
        return self.order_sums(x, largest).total(largest)

    @abc.abstractmethod
    def marked_sum(self, x: Wide, y: Wide) -> Wide:
        """Bound the sum of gamma_u times `Subsets.marked_products`."""

    @abc.abstractmethod
    def heaviest(self, x: Wide, count: int) -> tuple[Subsets, bool]:
        """Return up to `count` subsets with the largest gamma_u prod_u x_i, and whether they are
        all that have weight."""

    @abc.abstractmethod
    def growth(self) -> Wide:
        """Return, for each i, the largest gamma_(v + i) / gamma_v over the subsets v before i."""

    @abc.abstractmethod
    def describe(self) -> dict[str, Any]:
        """Return the weights as plain data."""

    def factored(self) -> tuple[Wide, Self]:
        """Take out a factor that all subsets share. The steps of figures and searches ignore it."""
        return Wide(1.0), self

    def significant(self, peaks: Wide) -> Self:
        """Drop what is too small to matter for kernels that are at most `peaks` in size."""
        return self

    @abc.abstractmethod
    def on_points(self, sums: PointSums[T]) -> T:
        """Return a figure from the side of the points."""

    @abc.abstractmethod
    def dual_state(self, origin: Floats, spread: Spread) -> DualState:
        """Start a figure on the dual side, from the weights of the zero vector alone."""

    @abc.abstractmethod
    def search_state(self, kernels: Kernels) -> SearchState:
        """Return the state of a search before its first coordinate."""

    def singles(self) -> Wide:
        """Return the weights of the single coordinates."""
        return self.values(Subsets(np.arange(self.s), np.arange(self.s + 1)))

    def norm(self, x: Wide, q: float) -> Wide:
        """Bound the q-norm of gamma_u prod_u x_i."""
        if q in (1, math.inf):
            return self.sum(x, largest=q > 1)
        q = min(q, LARGEST_EXPONENT)
        return (self**q).sum(x**q) ** (1 / q)
