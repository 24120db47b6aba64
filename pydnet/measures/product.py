"""Product measures, and the `domain` argument."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable, Iterable, Iterator, Sized
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._core.types import Array, Floats
from .._support import checks, limits
from .._support.frozen import Frozen
from .._support.progress import Progress
from .box import Box
from .levels import Levels
from .marginal import GRID_BITS, Marginal
from .piecewise import Uniform
from .scipy_kinds import from_scipy
from .scipy_marginal import identity

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

TABLE_VALUES = 2**24  # quantiles that one measure keeps


class ProductMeasure(Frozen):
    """The joint measure of independent coordinates.

    Parameters
    ----------
    marginals : sequence
        For each coordinate a `Marginal`, or a SciPy distribution, frozen or of the new kind.
    u_error : float, optional
        From 1e-14 to 1e-2. It allows a fast polynomial inverse whose x has ``|cdf(x) - y|`` below
        it. That error is counted in the bounds.

    Examples
    --------
    >>> from scipy import stats
    >>> ProductMeasure([stats.uniform(2, 4), stats.norm()]).ppf([[0.25, 0.5]]).tolist()
    [[3.0, 0.0]]
    """

    s: int
    box: Box
    u_error: float | None
    _distinct: tuple[Marginal, ...]
    _index: Array  # of each coordinate's marginal

    def __init__(self, marginals: Iterable[Any], *, u_error: float | None = None) -> None:
        if u_error is not None:
            u_error = checks.real("u_error", u_error, 1e-14, 1e-2, "[]")
        if isinstance(marginals, str) or not np.iterable(marginals):
            raise TypeError(
                "marginals must be a list, such as [distribution] * s, not "
                f"{checks.show(marginals)}"
            )
        sources = list(islice(marginals, limits.COORDINATES + 1))
        size = len(marginals) if isinstance(marginals, Sized) else len(sources)
        checks.integer("the length of marginals", size, 1, limits.COORDINATES)
        distinct: list[Marginal] = []
        places: dict[Hashable, int] = {}
        index = np.empty(len(sources), np.intp)
        with Progress("marginals", len(sources), "marginals") as progress:
            for i, source in enumerate(sources):
                if id(source) not in places:
                    key = source._key() if isinstance(source, Marginal) else identity(source)
                    if key not in places:
                        distinct.append(_prepare(i, source, u_error))
                    places[id(source)] = places.setdefault(key or id(source), len(distinct) - 1)
                index[i] = places[id(source)]
                progress.advance()
        a, b = np.array([(marginal.a, marginal.b) for marginal in distinct])[index].T.copy()
        self._set(s=len(index), box=Box._support(a, b), u_error=u_error)
        self._set(_distinct=tuple(distinct), _index=index)

    @staticmethod
    def uniform(a: ArrayLike, b: ArrayLike) -> ProductMeasure:
        """Return the uniform probability measure on ``Box(a, b)``."""
        box = Box(a, b)
        sides = list(zip(box.a.tolist(), box.b.tolist()))
        marginals = {side: Uniform(*side) for side in set(sides)}
        return ProductMeasure([marginals[side] for side in sides])

    @property
    def marginals(self) -> tuple[Marginal, ...]:
        """The `Marginal` of each coordinate."""
        return tuple(self._distinct[k] for k in self._index)

    @property
    def is_bounded(self) -> bool:
        """Whether every marginal has a bounded support."""
        return all(marginal._bounded for marginal in self._distinct)

    def ppf(self, points: ArrayLike) -> Floats:
        """Map points of the unit cube, with s entries on the last axis, to finite nodes."""
        y = checks.reals("points", points, None, 0, 1)
        if y.shape[-1:] != (self.s,):
            raise ValueError(f"points must have s = {self.s} columns, not the shape {y.shape}")
        self._invert(y.reshape(-1, self.s))
        return y

    def _groups(self) -> list[tuple[Marginal, Array]]:
        """Return each distinct marginal with its coordinates."""
        if "_cache_groups" not in self.__dict__:
            order = np.argsort(self._index, kind="stable")
            columns = np.split(order, np.cumsum(np.bincount(self._index))[:-1])
            self._set(_cache_groups=list(zip(self._distinct, columns)))
        return self.__dict__["_cache_groups"]

    def _invert(self, y: Floats) -> None:
        """Replace the rows of a C-contiguous array by nodes."""
        for marginal, columns in self._groups():
            part = y if len(columns) == self.s else y.take(columns, axis=1)
            with _naming(columns[0]):
                marginal._invert(part.reshape(-1))
            if part is not y:
                y[:, columns] = part

    def _levels(self, m: int, workers: int) -> list[Levels]:
        """Return the level sums of each distinct marginal."""
        keep = len(self._distinct) << max(m, GRID_BITS) <= TABLE_VALUES
        found = []
        with Progress("level sums", len(self._distinct), "marginals") as progress:
            for marginal, columns in self._groups():
                with _naming(columns[0]):
                    found.append(marginal._levels(m, workers, keep))
                progress.advance()
        return found

    def _drift(self) -> Floats:
        """Return `Marginal._drift` for each coordinate."""
        return np.array([marginal._drift() for marginal in self._distinct])[self._index]

    def __repr__(self) -> str:
        names = [marginal._name for marginal in self._distinct[:3]]
        more = ", ..." if len(self._distinct) > 3 else ""
        fast = "" if self.u_error is None else f", u_error={self.u_error:g}"
        return f"ProductMeasure({', '.join(names)}{more}, s={self.s}{fast})"


Domain: TypeAlias = Box | ProductMeasure | None


@contextlib.contextmanager
def _naming(coordinate: int) -> Iterator[None]:
    """Put the coordinate before an error about its marginal."""
    try:
        yield
    except ValueError as error:
        if "the marginal" in str(error):
            error.args = (f"marginals[{coordinate}]: {error}",)
        raise


def _prepare(i: int, source: Any, u_error: float | None) -> Marginal:
    with _naming(i):
        marginal = source if isinstance(source, Marginal) else from_scipy(f"marginals[{i}]", source)
        if u_error is None or marginal._closed_form or marginal._discrete:
            return marginal
        from .fast import FastInverse

        return FastInverse(getattr(marginal, "_exact", marginal), u_error)


def as_measure(measure: Any, s: int | None = None, name: str = "measure") -> ProductMeasure:
    """Check that an argument is a product measure, of s coordinates if s is given."""
    description = "a ProductMeasure, such as ProductMeasure([distribution] * s)"
    checks.instance(name, measure, ProductMeasure, description)
    if s is not None and measure.s != s:
        raise ValueError(f"{name} has s = {measure.s} coordinates, but the rule has {s}")
    return measure


def as_box(domain: Any, s: int, name: str = "domain") -> Box:
    """Return the box of a `domain` argument, which may be unbounded."""
    if domain is None:
        return Box._support(np.zeros(s), np.ones(s))
    box = domain.box if isinstance(domain, ProductMeasure) else domain
    checks.instance(name, box, Box, "a Box, a ProductMeasure or None")
    if box.s != s:
        raise ValueError(f"{name} has s = {box.s} coordinates, but the weights have {s}")
    return box


def lengths_of(domain: Any, s: int, name: str = "domain") -> Floats:
    """Return the sides of a bounded `domain`."""
    lengths = as_box(domain, s, name).lengths
    if np.isinf(lengths).any():
        raise ValueError(
            f"{name} must be bounded, but marginal {np.argmax(lengths)} is not; bounds.rmse and "
            'figure="mse" take unbounded marginals'
        )
    return lengths


def measure_of(domain: Any, s: int) -> ProductMeasure:
    """Return a `domain` that is a measure, or else the uniform measure on it."""
    box = as_box(domain, s)
    return domain if isinstance(domain, ProductMeasure) else ProductMeasure.uniform(box.a, box.b)
