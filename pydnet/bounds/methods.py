"""What a way of bounding the error must say of itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.types import Words
from .._support.interval import Interval
from .._support.rounding import Wide
from ..measures.domain import Domain, drift_of
from ..nets import Rule
from ..weights import Weights


class Question(NamedTuple):
    """How large can the error of a rule be, for an integrand of norm 1? All is checked."""

    rule: Rule
    weights: Weights
    domain: Domain
    q: float = 1.0  # the exponent that is dual to the norm's
    workers: int = 1
    grid: int = 0  # take the measure's tables from a grid for at least 2^grid points
    rough: bool = False  # a few per cent may be given away for speed

    def words(self, m: int) -> Words:
        """Return the columns of the first 2^m points."""
        return np.ascontiguousarray(self.rule.words[:, :m])


class Method(NamedTuple):
    """A bound for the first 2^m points of a rule, or for any digital shift of them."""

    name: str  # of its function in `bounds`
    obstacle: Callable[[Question], str | None]  # why it does not apply, or None
    value: Callable[[Question, int], Interval]  # for exact nodes
    rate: Callable[[Question], float]  # it falls no faster than N^-rate, but for a small factor
    needs_exact_nodes: bool = True  # so their own error is added to it
    never_above: tuple[str, ...] = ()  # methods that need not be computed beside it


def node_error(weights: Weights, domain: Domain) -> Interval:
    """Bound the change in the mean of an integrand of norm 1 from the nodes' own error."""
    return (weights.structure.singles() * Wide(drift_of(domain, weights.s))).total().interval()
