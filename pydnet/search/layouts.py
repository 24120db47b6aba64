"""The two ways to score every candidate against a multiplier q on the non-zero points.

Both give the candidates whose score, the inner product of q and their kernel values, is within
a tolerance of the least.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from .. import gf2
from .._core import cbc, matrices, poly, products
from .._core.types import Array, Floats
from .._support import threads
from .._support.frozen import cached
from .._support.interval import EPS
from .._support.progress import Progress
from ..weights.structures.base import TASK_STEPS, length
from .correlation import Correlation

# In units of |q| |w|. Scores closer than TIE are equal; the double transform errs by a quarter of
# that at most, and the single one by half of _SINGLE. tests/search holds them to it.
TIE = 32 * EPS
_SINGLE = 2.0**-20
_DIRECT_STEPS = 2**21  # in a task of the direct search
_RESCORED = 16  # inner products that cost about one double transform
_GIVE_UP = 3  # misses of single precision, less its successes, after which it is not tried
_SINGLE_M = range(10, 23)  # below, it gains nothing; above, its shortlists are too long


Weighted = list[tuple[float, Floats, Floats]]  # a share, a multiplier and an `arranged` table


def least_unused(tied: Array, chosen: list[int]) -> int:
    """Among equal candidates, return the least one that is not in use, or else the least."""
    if len(tied) > 2 * len(chosen) + 1:  # enough to hold the least unused one
        tied = np.partition(tied, len(chosen))[: len(chosen) + 1]
    if len(tied) == 1:
        return int(tied[0])
    return min(set(tied.tolist()).difference(chosen) or tied.tolist())


def _by_index(table: Floats, g: int, modulus: int) -> Floats:
    """Look up a table of the 2^m cells at the points of the component g, in natural order."""
    columns = matrices.lattice_columns(np.array([g], np.uint64), modulus)[0]
    values = np.empty(len(table))
    products.look_up(values, columns >> np.uint64(64 - len(columns)), table)
    return values


class Direct:
    """Algorithm 1 as printed: O(N^2) a coordinate, for any modulus. Points are in Gray order."""

    def __init__(self, modulus: int, workers: int) -> None:
        self.modulus, self.workers = modulus, workers
        self.m = modulus.bit_length() - 1
        self.n = 2**self.m - 1
        self.candidates = np.array([g for g in range(1, self.n + 1) if poly.gcd(g, modulus) == 1])

    def values(self, table: Floats, g: int) -> tuple[Floats, int]:
        """Return the kernel at the points of the component g, as an array and a cyclic offset."""
        w = np.empty(self.n)
        cbc.fill_component(w, g, self.modulus, table)
        return w, 0

    def shortlist(
        self, q: Floats, size: float, table: Floats, banned: list[int]
    ) -> tuple[Array, float, float]:
        """Return the best candidates, their score and the tolerance; `size` is the norm of q."""
        candidates = np.setdiff1d(self.candidates, banned)
        step = max(1, _DIRECT_STEPS >> self.m)
        with Progress("candidates", len(candidates), "candidates") as progress:

            def score(start: int) -> list[float]:
                some = candidates[start : start + step].tolist()
                dots = [cbc.cyclic_dot(q, *self.values(table, g)) for g in some]
                progress.advance(len(some))
                return dots

            scores = np.concatenate(
                threads.run(score, range(0, len(candidates), step), self.workers)
            )
        tolerance = TIE * size * length(self.values(table, 1)[0])
        return candidates[scores <= scores.min() + tolerance], scores.min(), tolerance

    def arranged(self, table: Floats) -> Floats:
        """Return a table of the 2^m cells in the form that the next two methods take."""
        return table

    def table_values(self, table: Floats, g: int) -> tuple[Floats, int]:
        """As `values`, for an arranged table. These points are in natural order."""
        return _by_index(table, g, self.modulus)[1:], 0

    def table_scores(self, terms: Weighted, banned: list[int]) -> tuple[Array, Floats]:
        """Return the candidates, and their scores but for a constant."""
        candidates, scores = np.setdiff1d(self.candidates, banned), []
        with Progress("candidates", len(candidates), "candidates") as progress:
            for g in candidates.tolist():
                parts = (
                    share * cbc.cyclic_dot(q, *self.table_values(w, g)) for share, q, w in terms
                )
                scores.append(math.fsum(parts))
                progress.advance()
        return candidates, np.array(scores)


class Cyclic:
    """For an irreducible modulus.

    Point a and candidate b are those powers of a generator, so their product is the power a + b,
    and all the scores are one cyclic correlation.
    """

    def __init__(self, modulus: int, workers: int) -> None:
        self.modulus, self.workers = modulus, workers
        self.m = modulus.bit_length() - 1
        self.n = 2**self.m - 1
        self.candidates = np.empty(self.n, np.uint32)
        self.zeros = np.empty(self.n, np.uint8)
        generator, step = gf2.generator(modulus), TASK_STEPS

        def fill(start: int) -> None:
            part = self.candidates[start : start + step]
            cbc.fill_powers(part, poly.powmod(generator, start, modulus), generator, modulus)
            cbc.fill_zeros(self.zeros[start : start + step], part, self.m)

        threads.run(fill, range(0, self.n, step), workers)
        self._w, self._size = np.empty(self.n), 0.0
        self._table = b""
        self._logarithms = {1: 0}
        self._transforms: dict[type, tuple[Correlation, bytes]] = {}
        self._misses = 0 if self.m in _SINGLE_M else _GIVE_UP

    def _use(self, table: Floats) -> None:
        if table.tobytes() != self._table:
            cbc.fill_values(self._w, self.zeros, table)
            self._table, self._size = table.tobytes(), length(self._w)

    def _logarithm(self, g: int) -> int:
        if g not in self._logarithms:
            self._logarithms[g] = int(np.argmax(self.candidates == g))
        return self._logarithms[g]

    def places(self, components: list[int]) -> list[int]:
        """Return where a correlation has the scores of these components."""
        return [-self._logarithm(g) % self.n for g in components]

    def at(self, places: Array) -> Array:
        """Return the candidates whose scores a correlation has at these places."""
        powers = -places % self.n
        candidates = self.candidates[powers]
        self._logarithms.update(zip(candidates[:_RESCORED].tolist(), powers[:_RESCORED].tolist()))
        return candidates

    def values(self, table: Floats, g: int) -> tuple[Floats, int]:
        """As `Direct.values`. The array holds until the next call."""
        self._use(table)
        return self._w, self._logarithm(g)

    def lend(self) -> Correlation:
        """Return the transform in double precision, for other kernels. No other is kept."""
        kept = self._transforms.get(np.float64)
        self._transforms, self._misses = {}, _GIVE_UP
        transform = kept[0] if kept else Correlation(self.n, np.float64, self.workers)
        self._transforms[np.float64] = transform, b""
        return transform

    def _scores(self, dtype: type, q: Floats, size: float, banned: list[int]) -> Array:
        """Return the scores over |q|."""
        transform, table = self._transforms.get(dtype) or (
            Correlation(self.n, dtype, self.workers),
            b"",
        )
        if table != self._table:
            transform.set_kernel(self._w)
        self._transforms[dtype] = transform, self._table
        scores = transform.scores(q, 1 / size)
        scores[self.places(banned)] = np.inf
        return scores

    def shortlist(
        self, q: Floats, size: float, table: Floats, banned: list[int]
    ) -> tuple[Array, float, float]:
        """As `Direct.shortlist`. A transform picks the few to score exactly, if not just one."""
        self._use(table)
        tolerance = TIE * size * self._size
        if self._misses < _GIVE_UP:
            places = _near(self._scores(np.float32, q, size, banned), 2 * _SINGLE * self._size)[0]
            if len(places) <= _RESCORED:
                self._misses = max(self._misses - 1, 0)
                return self._rescored(q, places, tolerance)
            self._misses += 1
            if self._misses == _GIVE_UP:
                del self._transforms[np.float32]
        scores = self._scores(np.float64, q, size, banned)
        places, least = _near(scores, 1.5 * tolerance / size)
        if len(places) <= _RESCORED:
            return self._rescored(q, places, tolerance)
        return self.at(places[scores[places] <= least + tolerance / size]), least * size, tolerance

    @cached
    def _whole_tables(self) -> tuple[Array, Array, Correlation]:
        """The cell of each point, the candidate at each place of a correlation, the transform."""
        cells = _by_index(np.arange(self.n + 1.0), 1, self.modulus)[self.candidates].astype(
            np.int32
        )
        by_place = np.roll(self.candidates[::-1], 1)
        return cells, by_place, Correlation(self.n, np.float64, self.workers)

    def arranged(self, table: Floats) -> Floats:
        """As `Direct.arranged`."""
        return table.take(self._whole_tables[0], mode="wrap")

    def table_values(self, table: Floats, g: int) -> tuple[Floats, int]:
        """As `Direct.table_values`."""
        return table, self._logarithm(g)

    def table_scores(self, terms: Weighted, banned: list[int]) -> tuple[Array, Floats]:
        """As `Direct.table_scores`."""
        _, candidates, transform = self._whole_tables
        scores = np.zeros(self.n)
        for share, q, w in terms:
            transform.set_kernel(w)
            scores += transform.scores(q, share)
        scores[self.places(banned)] = np.inf
        return candidates, scores

    def _rescored(self, q: Floats, places: Array, tolerance: float) -> tuple[Array, float, float]:
        if len(places) == 1:
            return self.at(places), math.nan, tolerance
        offsets = (-places % self.n).tolist()
        workers = self.workers if self.n > TASK_STEPS // 2 else 1
        exact = np.array(
            threads.run(functools.partial(cbc.cyclic_dot, q, self._w), offsets, workers)
        )
        return self.at(places[exact <= exact.min() + tolerance]), exact.min(), tolerance


def _near(scores: Array, margin: float) -> tuple[Array, float]:
    """Return the places of the scores within a margin of the least, and the least."""
    least = float(scores.min())
    return np.flatnonzero(scores <= least + margin), least


Layout = Direct | Cyclic
