"""A mixture of normal distributions that the nodes follow in place of the standard one.

Every product measure has normal coordinates z = ndtri(u). A node drawn there from a density q
counts with the weight phi(z) / q(z), so the estimate is unbiased for any q that is positive.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._core import distances, linear
from .._core.types import Array, Floats
from .._support.frozen import Frozen, cached
from ..measures.joint.gaussian import standard_normal

SLOTS = 64  # equal parts of the first coordinate, which are shared out among the components


def normal_coordinates(u: Floats) -> Floats:
    """Replace points of the cube by their normal quantiles, and return them."""
    standard_normal().invert(u.reshape(-1))
    return u


def _times(rows: Floats, panels: Floats, width: int) -> Floats:
    """Multiply so that the bits of a row do not depend on the other rows, as BLAS's may."""
    return (
        linear.affine(np.ascontiguousarray(rows), panels, np.zeros(width)) if width else rows[:, :0]
    )


class Component(Frozen):
    """A normal law with the deviations `scales` along orthonormal `axes`, and 1 across them.

    The first coordinates of a rule, which are its best, run along the axes.
    """

    mean: Floats
    axes: Floats  # a column each
    scales: Floats

    def __init__(self, mean: Floats, axes: Floats, scales: Floats) -> None:
        self._set(mean=mean, axes=np.ascontiguousarray(axes), scales=scales)

    @classmethod
    def standard(cls, s: int) -> Component:
        """Return the measure itself."""
        return cls(np.zeros(s), np.zeros((s, 0)), np.zeros(0))

    @cached
    def _panels(self) -> tuple[Floats, Floats]:
        """The two factors of I - Q^T, so that a node costs s times the number of axes.

        Q is a product of reflections whose first columns are the axes, up to their signs.
        """
        raw, factors = np.linalg.qr(self.axes, mode="raw")
        vectors = np.tril(raw.T, -1) + np.eye(*self.axes.shape)
        triangle = np.diag(factors)
        for k in range(1, len(factors)):
            triangle[:k, k] = -factors[k] * triangle[:k, :k] @ (vectors[:, :k].T @ vectors[:, k])
        return linear.panels_of(vectors), linear.panels_of(triangle.T @ vectors.T)

    def place(self, y: Floats) -> Floats:
        """Turn standard normal rows into rows of this law. They may be overwritten."""
        if rank := len(self.scales):
            y[:, :rank] *= self.scales
            y -= _times(_times(y, self._panels[0], rank), self._panels[1], y.shape[1])
        y += self.mean
        return y


class Proposal(Frozen):
    """With several components, a rule has one more coordinate, the first, which picks one."""

    components: tuple[Component, ...]
    slots: Array  # of each component; they add up to SLOTS
    regions: int  # that a search for the integral found; 0 if the nodes are only turned and widened

    def __init__(self, components: Sequence[Component], slots: Array, regions: int = 0) -> None:
        self._set(components=tuple(components), slots=np.asarray(slots), regions=regions)

    @property
    def coordinates(self) -> int:
        """Those that a rule needs."""
        return len(self.components[0].mean) + (len(self.components) > 1)

    def draw(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the nodes of some points, which may be overwritten, and ln of their weights."""
        if len(self.components) == 1:
            y, (only,) = normal_coordinates(points), self.components
            # A rotation keeps lengths, so only the scaled coordinates count.
            squares = np.square(y[:, : len(only.scales)]) * (1 - only.scales**2)
            if not only.mean.any():
                return only.place(y), squares.sum(axis=1) / 2 + math.fsum(np.log(only.scales))
            z = only.place(y)
        else:
            owners = np.repeat(np.arange(len(self.slots)), self.slots)
            owners = owners[np.minimum(points[:, 0] * SLOTS, SLOTS - 1).astype(np.intp)]
            z = normal_coordinates(np.ascontiguousarray(points[:, 1:]))
            for k, component in enumerate(self.components):
                if len(rows := np.flatnonzero(owners == k)):
                    z[rows] = component.place(z[rows])
        return z, -(z * z).sum(axis=1) / 2 - self.log_density(z)

    @cached
    def _packed(self) -> tuple[Floats, Floats, Floats, Array, Floats]:
        parts = self.components
        levels = np.log(self.slots / SLOTS) - [math.fsum(map(math.log, x.scales)) for x in parts]
        return (
            np.array([x.mean for x in parts]),
            np.ascontiguousarray(np.concatenate([x.axes.T for x in parts])),
            np.concatenate([x.scales for x in parts]),
            np.array([len(x.scales) for x in parts], np.intp),
            levels,
        )

    def log_density(self, z: Floats) -> Floats:
        """Return it at each row, but for the constant that all normal densities share."""
        return distances.mixture_logs(z, *self._packed)

    def describe(self) -> str:
        """Say what it does."""
        if not self.regions:
            return "rotated and widened along the directions in which f changes most"
        regions = f"{self.regions} region" + "s" * (self.regions > 1)
        return f"moved to {regions} of the integral and reweighed"
