"""The user's promise of the range of f."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from ..._core.types import Array, Floats
from ..._support import checks
from ..._support.frozen import Frozen
from ..._support.interval import Interval


class Promised(Frozen):
    """The argument `within`."""

    low: Floats
    high: Floats

    def __init__(self, within: Any, log: bool) -> None:
        if (
            isinstance(within, str)
            or not np.iterable(within)
            or len(ends := list(itertools.islice(within, 3))) != 2
        ):
            raise TypeError(f"within= must be a pair (low, high), not {checks.show(within)}")
        low, high = (checks.reals("within", x, None, finite=False) for x in ends)
        try:
            low, high = np.broadcast_arrays(low, high)
        except ValueError:
            raise ValueError(
                f"the ends in within= have the shapes {low.shape} and {high.shape}, which differ"
            ) from None
        if not low.size or not np.all(low <= high):
            raise ValueError(
                f"within= must be (low, high) with low <= high, not {checks.show(within)}"
            )
        if not np.all((np.abs(high) < 1e290) & ((np.abs(low) < 1e290) | log)):
            raise ValueError("within= must have finite ends" + ", but for a low one of -inf" * log)
        self._set(low=low, high=high)

    def ends(self, shape: tuple[int, ...]) -> Floats:
        """Return the two ends, with an entry for each output."""
        try:
            return np.array([np.broadcast_to(x, shape).ravel() for x in (self.low, self.high)])
        except ValueError:
            raise ValueError(
                f"within= has ends of shape {self.low.shape}, but f has values of shape {shape}"
            ) from None

    def enclosure(self, shape: tuple[int, ...], units: Array | None) -> Interval:
        """Return the range of each output; with `units`, that of its exponential over them."""
        ends = Interval(*self.ends(shape))
        return (
            ends
            if units is None
            else (ends - Interval(2.0).log() * np.ravel(units).astype(float)).exp()
        )

    def units(self, shape: tuple[int, ...]) -> Array:
        """Return powers of two over which the exponentials are at most about 1."""
        return (
            np.rint(np.clip(self.ends(shape)[1], -2e15, 2e15) / math.log(2))
            .astype(np.int64)
            .reshape(shape)
        )
