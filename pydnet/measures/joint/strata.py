"""What `integrate` sees of any measure: a sum of multiples of images of product measures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Array, Floats
from ..._support.interval import Interval
from ..base import Chain, NodeWeight, Transform
from ..core.errors import NoFormulaError
from ..core.law import Law
from ..core.marginal_set import MarginalSet
from .box import Box
from .product import ProductMeasure

_PROBES = 3  # points by which a map is recognised
_TAILS = 10.0 ** -np.arange(0.5, 6.1, 0.5)  # probabilities at which it is looked at again
_MOST_PROBED = 2**12  # numbers of their images


class Stretch(NodeWeight):
    """Takes a box to one with infinite sides: t / (1 - t) from an end, or t / (1 - t^2).

    Neither grows so fast that a density with tails like 1 / x^2 becomes unbounded.
    """

    line: Array  # the coordinates with two infinite ends
    half: Array  # those with one
    ends: Floats
    signs: Floats

    def __init__(self, a: Floats, b: Floats) -> None:
        half = np.flatnonzero(np.isinf(a) != np.isinf(b))
        self._set(line=np.flatnonzero(np.isinf(a) & np.isinf(b)), half=half)
        self._set(ends=np.where(np.isinf(a), b, a)[half], signs=np.where(np.isinf(a), -1, 1)[half])

    def __call__(self, z: Floats) -> Floats:
        u, t = z[:, self.line], z[:, self.half]
        z[:, self.line] = (2 * u - 1) / (4 * _inside(u) * (1 - u))
        z[:, self.half] = self.ends + self.signs * (t / (1 - t))
        return z

    def formula(self, z: Any) -> Any:
        raise NoFormulaError(
            "an infinite side of a Box has no formula without a pole; divide f by a density, and "
            "give that as the marginal"
        )

    def log_weights(self, z: Floats) -> Floats:
        """Return the logarithm of the factor by which volumes grow, at each row."""
        u, t = z[:, self.line], z[:, self.half]
        lines = np.log((1 + (2 * u - 1) ** 2) / 8) - 2 * np.log(_inside(u) * (1 - u))
        return np.cumsum(np.hstack([lines, -2 * np.log1p(-t)]), axis=1)[:, -1]


def _inside(u: Floats) -> Floats:
    return np.maximum(u, 2.0**-54)  # an unscrambled rule has the point 0


class FromNormals(Transform):
    """Takes standard normal coordinates to the marginals that they stand for."""

    columns: dict[int, Law]

    def __init__(self, columns: dict[int, Law]) -> None:
        self._set(columns=columns)

    def formula(self, z: Any) -> Any:
        x = z.copy()
        for i, law in self.columns.items():
            x[:, i] = law.of_normal(z[:, i])
        return x


class Stratum(NamedTuple):
    """One part of a measure: `share` times the image of a product measure with some densities."""

    product: ProductMeasure
    transform: Transform | None = None
    share: Interval = Interval(1.0)
    log_share: float = 0.0  # this one cannot overflow
    weights: tuple[NodeWeight, ...] = ()
    names: tuple[str, ...] | None = None

    @property
    def factor(self) -> float:
        """The share, to rounding."""
        return float(self.share.lo + (self.share.hi - self.share.lo) / 2)

    @property
    def is_plain(self) -> bool:
        """Whether it is just its product measure."""
        return self.transform is None and not self.weights and self.share.lo == self.share.hi == 1

    @property
    def is_bounded(self) -> bool:
        """Whether all its marginals are, and it has no weights."""
        return all(laws.bounded for laws in self.all_laws) and not self.weights

    @property
    def is_normalised(self) -> bool:
        """Whether it belongs to a measure that is divided by its total."""
        return any(x.normalised for x in self.weights)

    @property
    def varies(self) -> bool:
        """Whether it is more than one point."""
        return bool(np.any(self.product.box.lengths > 0))

    @property
    def all_laws(self) -> tuple[MarginalSet, ...]:
        """Those of the product measure, and those that the map inverts."""
        return self.product.laws, *(self.transform.laws if self.transform else ())

    def in_normals(self, coordinates: Sequence[int]) -> Stratum:
        """Return the same measure with some coordinates as formulas of normals, if they have
        any."""
        laws = self.product.laws
        own = {i: laws.distinct[laws.index[i]] for i in coordinates}
        if not (own := {i: law for i, law in own.items() if law.is_formula_of_normal}):
            return self
        from scipy import stats

        index, (normal,) = laws.index.copy(), ProductMeasure([stats.norm()]).laws.distinct
        index[list(own)] = len(laws.distinct)
        transform = Chain(FromNormals(own), *filter(None, [self.transform]))
        return self._replace(
            product=self.product.with_laws([*laws.distinct, normal], index), transform=transform
        )

    def signature(self) -> Floats:
        """Return some numbers by which the share and the map are recognised."""
        if self.transform is None:
            return np.array([self.log_share])
        steps = np.arange(1, _PROBES * self.product.s + 1) * ((math.sqrt(5) - 1) / 2) % 1
        x = np.ravel(self.transform(self.product.ppf(steps.reshape(_PROBES, -1))))
        x = x[:: -(-len(x) // _MOST_PROBED) or 1]
        return np.nan_to_num(np.r_[self.log_share, x.real + x.imag])

    def far_signature(self) -> Floats:
        """Return more such numbers: of the marginals inside the map, and of its far tails."""
        if self.transform is None:
            return np.zeros(0)
        levels, signs = np.append(_TAILS, 1 - _TAILS)[:, None], np.arange(self.product.s) % 2
        points = np.vstack([np.where(signs * k, 1 - levels, levels) for k in (0, 1)])
        with np.errstate(all="ignore"):
            try:
                x = self.transform(self.product.ppf(points)).reshape(len(points), -1)
            except Exception:  # a user's map need not work that far out
                x = np.zeros((1, 1))
            sizes = np.abs(x).sum(axis=1)
        inner = [
            laws.signatures[laws.index[:_MOST_PROBED]].sum(axis=0)[1]
            for laws in self.transform.laws
        ]
        return np.nan_to_num(np.concatenate([sizes, *inner]))


def of_box(box: Box) -> Stratum:
    """Return Lebesgue's measure on a box."""
    finite = np.isfinite(box.lengths)
    a, b = np.where(finite, box.a, 0), np.where(finite, box.b, 1)
    sides = (Interval(b) - a)[(a != 0) | (b != 1)]
    # Products of the sides in pairs, sorted, so that no partial one overflows before the whole.
    while len(sides) > 1:
        sides = sides[np.argsort(sides.hi)]
        half = len(sides) // 2
        sides[:half] = sides[:half] * sides[::-1][:half]
        sides = sides[: len(sides) - half]
    stretch = None if finite.all() else Stretch(box.a, box.b)
    volume = sides[0] if len(sides) else Interval(1.0)
    weights = (stretch,) if stretch else ()
    return Stratum(ProductMeasure.uniform(a, b), stretch, volume, math.fsum(np.log(b - a)), weights)
