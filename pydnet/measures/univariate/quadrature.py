"""The integral of a density, as a Chebyshev series on each of many panels."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..._core import inverse
from ..._core.types import Array, Floats
from ..core.errors import MarginalError
from .functions import Elementwise
from .peak_search import DensitySamples

_NODES = -np.cos(np.pi * np.arange(17) / 16)  # with both ends, so that no jump hides at an edge
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, 16)).T
_TOLERANCE = 2.0**-53  # of one panel, relative to the whole mass
_MOST_PANELS = 2**17
_TINY = 2.0**-850  # takes the place of the spacing of the floats near 0
_POLE_BITS = 22  # within 2 to this many spacings of a pole, the density is modelled
_MODEL_PANELS = 24  # each half as long as the one before
_AGREEMENT = 1e-6  # relative, between a sample and a panel's series
_UNSEEN = 2.0**-44  # of the whole mass: a disagreement below this is not pursued


class Panels(NamedTuple):
    """The mass of panel k up to the place t in [-1, 1] is the series integrals[k] at t."""

    left: Floats
    right: Floats
    integrals: Floats
    errors: Floats

    @property
    def masses(self) -> Floats:
        """The mass of each panel."""
        return np.maximum(self.integrals.sum(axis=1), 0)

    def missed(self, samples: DensitySamples) -> Floats:
        """Return a rough mass for each sample that the series contradict, and 0 for the others."""
        k = np.minimum(np.searchsorted(self.right, samples.x), len(self.right) - 1)
        # Tiny panels are at a pole or a jump, which the quadrature has found.
        wide = self.right - self.left > 2.0 ** (_POLE_BITS + 2) * _spacing(self.left, self.right)
        inside = np.flatnonzero(wide[k] & (self.left[k] < samples.x) & (samples.x < self.right[k]))
        k, values, half = k[inside], samples.values[inside], (self.right - self.left) / 2
        t = (samples.x[inside] - self.left[k]) / half[k] - 1
        inverse.evaluate_series(t, k, np.ascontiguousarray(self.densities))
        gap = np.abs(t / half[k] - values) * np.minimum(samples.gaps[inside], half[k])
        allowed = _AGREEMENT * self.masses[k] + self.errors[k] + _UNSEEN * self.masses.sum()
        masses = np.zeros(len(samples.x))
        masses[inside] = np.where((gap > allowed) & (values > 0), gap, 0)
        return masses

    @property
    def densities(self) -> Array:
        """The derivatives of the series, with as many terms."""
        return np.pad(chebyshev.chebder(self.integrals, axis=1), ((0, 0), (0, 1)))


def _joined(parts: list[Panels]) -> Panels:
    left, right, integrals, errors = map(np.concatenate, zip(*parts))
    order = np.lexsort((right, left))
    return Panels(left[order], right[order], integrals[order], errors[order])


def _spacing(left: Floats, right: Floats) -> Floats:
    return np.maximum(np.spacing(np.maximum(np.abs(left), np.abs(right))), _TINY)


def _sample(f: Elementwise, left: Floats, right: Floats) -> Floats:
    """Return f at the nodes. A lone value that is not finite marks a pole, and counts as 0."""
    x = left[:, None] + (right - left)[:, None] * ((_NODES + 1) / 2)
    x[:, -1] = right
    values = f(x.ravel()).reshape(x.shape)
    finite = np.isfinite(values)
    broken = ((~finite).sum(axis=1) > 2) & (right - left > 2**12 * _spacing(left, right))
    if broken.any():
        k = np.argmax(broken), np.argmin(finite[np.argmax(broken)])
        raise MarginalError(
            f"the density of the marginal {f.name} is {values[k]} near {x[k]}, or not integrable"
        )
    values[~finite] = 0
    if values.min() < -1e-12 * values.max():
        low = np.argmin(values)
        raise MarginalError(
            f"the density of the marginal {f.name} is negative: {values.min()} at {x.flat[low]}"
        )
    return np.maximum(values, 0)


def _refine(f: Elementwise, left: Floats, right: Floats) -> Panels:
    """Halve panels until their series converge, or the rounding of x hides any further gain."""
    done: list[Panels] = []
    mass, count = 0.0, 0
    while len(left):
        values, half, spacing = _sample(f, left, right), (right - left) / 2, _spacing(left, right)
        series: Array = values @ _TO_SERIES * half[:, None]
        errors = 2 * np.abs(series[:, -4:]).sum(axis=1)
        integrals: Array = chebyshev.chebint(series, lbnd=-1, axis=1)
        panels = Panels(left, right, integrals, errors)
        masses = panels.masses
        noise = 2 * spacing * np.ptp(values, axis=1) + 2.0**-47 * masses
        good = (errors <= _TOLERANCE * (mass + masses.sum()) + noise) | (half <= 2 * spacing)
        count += len(left)
        good |= count > _MOST_PANELS
        done.append(Panels(*(array[good] for array in panels)))
        mass += masses[good].sum()
        middle = (left + half)[~good]
        left, right = np.append(left[~good], middle), np.append(middle, right[~good])
    return _joined(done)


def _peaks(f: Elementwise, panels: Panels) -> list[float]:
    """Find the float with the largest density in each cluster of panels that rounding stopped."""
    spacing = _spacing(panels.left, panels.right)
    stopped = np.flatnonzero(
        (panels.right - panels.left <= 64 * spacing) & (panels.errors > 1e-14 * panels.masses.sum())
    )
    apart = panels.left[stopped[1:]] - panels.right[stopped[:-1]] > 2**12 * spacing[stopped[1:]]
    peaks = []
    for cluster in np.split(stopped, np.flatnonzero(apart) + 1) if len(stopped) else []:
        x = np.linspace(panels.left[cluster], panels.right[cluster], 129).ravel()
        peaks.append(float(x[np.argmax(np.nan_to_num(f(x), nan=math.inf, posinf=math.inf))]))
    return peaks


def _power_law(f: Elementwise, pole: float, step: float) -> Panels | None:
    """Model f between `pole` and `pole + step` as a power of the distance, if it grows like one.

    Floats are too coarse to integrate such a pole: within one spacing of 1, (1 - x)^-0.9 has 2%
    of its mass.
    """
    values = f(pole + step * 2.0 ** -np.array([0, 2, 4.0]))
    if not 0 < 1.001 * values[0] < values[1] < values[2] < math.inf:
        return None
    power, check = np.log2(values[1:] / values[:-1]) / 2
    if abs(power - check) > 0.05:
        return None
    distances = abs(step) * 2.0 ** -np.arange(_MODEL_PANELS)
    # A power that creeps, as with a logarithm, changes the mass by this share of itself.
    creep = (check - power) / math.log(4) / (1 - power) ** 2 if power < 1 else 1
    if max(power, check) > 0.9999 or creep > 0.95:
        raise MarginalError(f"the density of the marginal {f.name} is not integrable at {pole}")
    mass = values[0] * abs(step) / (1 - power)
    within = mass * (distances / abs(step)) ** (1 - power)
    errors = np.zeros(_MODEL_PANELS)
    errors[0] = 4 * mass * abs(creep) / (1 - max(creep, 0))
    top = float(f(np.array([pole]))[0])
    offset = abs(step) * (values[0] / top) ** (1 / power) if values[2] < top < math.inf else 0.0
    # The floats down to the pole's neighbour must bear the model out.
    model = values[0] * (abs(step) / (distances[:-1] + offset)) ** power
    seen = f(pole + np.sign(step) * distances[:-1])
    errors[:-1] += 2 * distances[:-1] * np.nan_to_num(np.abs(seen - model), nan=0, posinf=math.inf)
    if offset:  # it levels off, in a way that no float between it and its neighbour shows
        within = mass * ((distances + offset) / abs(step)) ** (1 - power)
        within -= mass * (offset / abs(step)) ** (1 - power)
        errors[-1] += min(top * distances[-2], mass * 2.0 ** (-_POLE_BITS * (1 - power)))
    elif creep > 0:
        within /= 1 - creep
    shape = chebyshev.chebint((3 + np.sign(step) * _NODES) ** -power @ _TO_SERIES, lbnd=-1)
    integrals = np.outer(within - np.append(within[1:], 0), shape / shape.sum())
    ends = pole + np.sign(step) * np.array([np.append(distances[1:], 0), distances])
    return Panels(ends.min(axis=0), ends.max(axis=0), integrals, errors)


def integrate_density(f: Elementwise, edges: Floats) -> Panels:
    """Return panels that cover the interval which the increasing `edges` cut."""
    panels = _refine(f, edges[:-1], edges[1:])
    models: list[Panels] = []
    for pole in _peaks(f, panels):
        size = 2.0**_POLE_BITS * float(_spacing(np.array(pole), np.array(pole)))
        for step in (-size, size):
            if edges[0] <= pole + step <= edges[-1] and (model := _power_law(f, pole, step)):
                models.append(model)
    if not models:
        return panels
    zones = np.array([[model.left.min(), model.right.max()] for model in models])
    edges = np.union1d(edges, zones)
    left, right = edges[:-1], edges[1:]
    outside = np.ones(len(left), bool)
    for start, stop in zones:
        outside &= (right <= start) | (left >= stop)
    return _joined([_refine(f, left[outside], right[outside]), *models])
