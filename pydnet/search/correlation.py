"""Cyclic correlations of length 2^m - 1, by the transform of `_core/simd/fft_loops.h`.

A real polynomial modulo x^2N + 1 is a complex one modulo x^N - i, with its upper half as the
imaginary part. The upper half of q times the reversed, periodic kernel is the correlation.
"""

from __future__ import annotations

import numpy as np

from .._core import fft
from .._core.types import Array, Floats
from .._support import threads

_THREADED = 2**18  # below this size, handing work to a thread costs more than it saves
_LONGEST = 2**22  # one call on this size takes a small part of a second
_STRIP = 2**16


def _aligned(rows: int, columns: int, dtype: type) -> Array:
    raw: Array = np.zeros(rows * columns + 16, dtype)
    start = -raw.ctypes.data % 64 // raw.itemsize
    return raw[start : start + rows * columns].reshape(rows, columns)


def _roots(count: int, dtype: type) -> Array:
    """Node 1 has the root i, and the children of a node have the square roots of its root."""
    turns = np.full(count, 0.25)
    for depth in range(1, count.bit_length() - 1):
        parents = turns[1 << depth - 1 : 1 << depth] / 2
        turns[1 << depth : 2 << depth] = np.column_stack([parents, parents + 0.5]).ravel()
    return np.exp(2j * np.pi * turns).view(float).astype(dtype)


class Correlation:
    """Finds sum_a q[a] w[(a + b) mod n] for all b, in one precision."""

    def __init__(self, n: int, dtype: type, workers: int) -> None:
        self.n, self.size = n, max(fft.LEAF_SIZE, n + 1)
        self.workers = workers if self.size >= _THREADED else 1
        # The padding keeps the two rows from sharing cache sets.
        self._x, self._factor = (_aligned(2, self.size + 272, dtype) for _ in range(2))
        self._roots = _roots(2 * self.size // fft.LEAF_SIZE, dtype)
        self._task = _LONGEST
        if self.workers > 1:
            self._task = min(
                _LONGEST, max(_STRIP // 2, self.size // (4 if workers in (2, 4) else 16))
            )

    def set_kernel(self, w: Floats) -> None:
        """Transform the kernel."""
        backward = w[::-1]
        for row in range(2):
            done = 0
            while done < self.size:
                part = backward[(done + (row - 1) * self.size - 1) % self.n :][: self.size - done]
                np.multiply(
                    part,
                    fft.LEAF_SIZE / self.size,
                    out=self._factor[row, done : done + len(part)],
                    casting="same_kind",
                )
                done += len(part)
        self._transform(self._factor, None)

    def scores(self, q: Floats, scale: float) -> Array:
        """Return scale times the correlation. Entry j is that of b = -j mod n."""
        x, step = self._x, max(_STRIP, self.size // 4)

        def load(start: int) -> None:
            fft.load(x, 0, start, q[start : start + step], scale)
            x[1, start : start + step] = 0

        threads.run(load, range(0, self.n, step), self.workers)
        x[0, self.n :] = 0
        self._transform(x, self._factor)
        return x[1, : self.n]

    def _transform(self, x: Array, factor: Array | None) -> None:
        sizes = [self.size]
        while sizes[-1] > self._task:
            sizes.append(sizes[-1] // 4)
        for size in sizes[:-1]:
            self._pass(x, size, True)
        last = sizes[-1]

        def descend(start: int) -> None:
            fft.descend(x, factor, self._roots, (self.size + start) // last, start, last)

        threads.run(descend, range(0, self.size, last), self.workers)
        for size in reversed(sizes[:-1]) if factor is not None else ():
            self._pass(x, size, False)

    def _pass(self, x: Array, size: int, forward: bool) -> None:
        """Split, or join, every node of this size."""
        quarter = size // 4
        count = min(quarter, self._task // 4)

        def run(place: int) -> None:
            node, start = divmod(place, quarter)
            first = node * size + start
            fft.radix4(x, self._roots, self.size // size + node, first, quarter, count, forward)

        threads.run(run, range(0, self.size // 4, count), self.workers)
