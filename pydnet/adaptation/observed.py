"""What a technique knows of the integrand, and what it returns."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from .._core.types import Floats
from .._support.frozen import cached
from ..measures.core.marginal_set import MarginalSet
from ..nets import Rule, sobol
from .polynomials import Polynomial
from .proposal import Proposal, normal_coordinates

T = TypeVar("T")
# Yields nodes, and is sent a row for each: some outputs of f, and ln of the measure's own weight.
# A row where f failed is NaN.
Steps: TypeAlias = Generator[Floats, Floats, T]


class Change(NamedTuple):
    """Where nodes go, and how the value f at one counts: offset + weight (f - control - offset)."""

    proposal: Proposal | None = None
    control: Polynomial | None = None
    offset: Floats | None = None


class Choice(NamedTuple):
    """How to take nodes and values from now on."""

    rule: Rule
    change: Change = Change()
    shifted: bool = False  # its replicates are digital shifts, and not scrambles
    sure: bool = False  # it is so clearly better that it needs no trial


def effective_shares(sizes: Floats) -> Floats:
    """Return for each column of logarithms the share of the nodes that carries its sum."""
    weights = np.exp(sizes - np.nan_to_num(sizes.max(axis=0), neginf=0))
    return weights.sum(axis=0) ** 2 / np.maximum((weights * weights).sum(axis=0), 1) / len(sizes)


@dataclasses.dataclass
class Observed:
    """The first values of a run, in the shape (replicates, n, columns + 1), and their points."""

    laws: MarginalSet
    rule: Rule  # the plain one
    replicates: Callable[[], Floats]  # makes the points
    rows: Floats
    log: bool  # the outputs are logarithms
    normalised: bool  # the means are divided by that of the weight
    shiftable: bool  # the columns are all the outputs, and a constant may be taken from them
    precision: float
    rate: float  # at which the errors fall, as a power of 1 / n
    seed: list[int]
    hints: Floats  # further nodes, in normal coordinates, where values stood out later
    earlier: Proposal | None = None  # that an earlier search for the integral gave
    q: tuple[float, ...] = ()  # the quantiles that are wanted, if not the means
    share: float = 1.0  # of the whole measure that this part has

    @cached
    def generator(self) -> np.random.Generator:
        """The source of a technique's random numbers."""
        return np.random.default_rng(self.seed)

    @property
    def s(self) -> int:
        """The number of coordinates."""
        return self.rule.s

    @cached
    def points(self) -> Floats:
        """Those of the cube, in the shape (replicates, n, s)."""
        return self.replicates()

    @cached
    def effective_shares(self) -> Floats:
        """For each integrand, the share of the nodes that carries its sum."""
        return effective_shares(self.log_sizes(self.flat))

    @cached
    def nodes(self) -> Floats:
        """The points of all replicates in normal coordinates."""
        return normal_coordinates(self.points.reshape(-1, self.s).copy())

    @cached
    def flat(self) -> Floats:
        """The rows of all replicates."""
        return self.rows.reshape(-1, self.rows.shape[2])

    @cached
    def baseline(self) -> Floats:
        """For each output, the value that most nodes have, as where an event is rare; else 0."""
        values = self.flat[:, :-1]
        middle = np.sort(values, axis=0)[len(values) // 2]
        return np.where(((values == middle).mean(axis=0) > 0.5) & self.shiftable, middle, 0)

    def log_sizes(self, rows: Floats) -> Floats:
        """Return ln of the size of each integrand, less its baseline; -inf where f failed."""
        with np.errstate(all="ignore"):
            sizes = rows[:, :-1] if self.log else np.log(np.abs(rows[:, :-1] - self.baseline))
            sizes = sizes + rows[:, -1:]
        if self.normalised:
            sizes = np.concatenate([rows[:, -1:], sizes], axis=1)
        return np.where(sizes < math.inf, sizes, -math.inf)

    @cached
    def _units(self) -> tuple[Floats, Floats]:
        logs = self.flat[:, -1:] + (self.flat[:, :-1] if self.log else 0)
        top = np.nan_to_num(logs.max(axis=0), neginf=0)
        if not self.normalised or self.log:
            return top, np.zeros(1)
        weights = np.exp(logs - top)
        return top, (np.nan_to_num(self.flat[:, :-1]) * weights).sum(axis=0) / (weights.sum() or 1)

    def linear(self, rows: Floats) -> Floats:
        """Return the numbers that are averaged, in units in which the first ones are floats."""
        top, center = self._units
        with np.errstate(all="ignore"):
            if self.log:
                return np.exp(rows[:, :-1] + rows[:, -1:] - top)
            return (rows[:, :-1] - center) * np.exp(rows[:, -1:] - top)

    def scramble(self, n: int, s: int | None = None) -> Floats:
        """Return n fresh, well spread points of the cube."""
        return sobol(s or self.s).randomize(rng=self.generator).points(n, workers=1)
