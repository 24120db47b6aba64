"""What all measures share: they can be mapped."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.types import Array, Floats
from .._support import checks
from .._support.frozen import Frozen
from .core import pickling
from .core.marginal_set import MarginalSet


class Transform(Frozen):
    """A map of the rows of an array. A row's bits do not depend on the other rows."""

    thread_safe = True  # false where it calls a user's code
    caveat: str | None = None  # what a proof for the mapped measure rests on
    laws: tuple[MarginalSet, ...] = ()  # that it inverts

    def __call__(self, z: Floats) -> Array:
        """Return the image; `z` may be overwritten."""
        return self.formula(z)

    def formula(self, z: Any) -> Any:
        """Return the same, by code that a proof can read."""
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        return {"packed": pickling.pack(super().__getstate__())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**pickling.unpack(state))


class NodeWeight(Transform):
    """A density against a product measure, by which the value at each node is multiplied."""

    normalised = False  # the measure is divided by its total, which the same nodes estimate

    def log_weights(self, z: Floats) -> Floats:
        """Return its logarithm at each row of z, which it must not change."""
        raise NotImplementedError


class Chain(Transform):
    """One map after another."""

    steps: tuple[Transform, ...]

    def __init__(self, *steps: Transform) -> None:
        self._set(steps=steps, thread_safe=all(step.thread_safe for step in steps))
        self._set(caveat=next((step.caveat for step in steps if step.caveat), None))
        self._set(laws=tuple(laws for step in steps for laws in step.laws))

    def __call__(self, z: Floats) -> Array:
        for step in self.steps:
            z = step(z)
        return z

    def formula(self, z: Any) -> Any:
        for step in self.steps:
            z = step.formula(z)
        return z


class Given(Transform):
    """A user's function."""

    thread_safe = False
    function: Callable[[Any], Any]

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._set(function=function)

    def __call__(self, z: Floats) -> Array:
        x = np.array(checks.any_array("the value of T", self.function(z), None))  # T may reuse it
        if x.shape[:1] != (len(z),) or x.dtype.kind not in "fiubc":
            raise ValueError(
                f"T must map an array of shape {z.shape} to numbers with a row for each of its "
                f"rows, not to {x.dtype} of shape {x.shape}"
            )
        return x

    def formula(self, z: Any) -> Any:
        return self.function(z)


class Measure(Frozen):
    """The base class of what `integrate` takes as its measure."""

    names: tuple[str, ...] | None = None  # of the columns that f gets

    def map(self, T: Callable[[Floats], Any]) -> Mapped:
        """Return the law of T(X). T maps an array of points, as rows, to an array of new rows.

        Examples
        --------
        >>> import pydnet
        >>> ordered = pydnet.ProductMeasure.uniform(0, [1, 1]).map(lambda x: np.sort(x, axis=1))
        >>> pydnet.integrate(lambda x: x, ordered, rng=0).estimate.round(4).tolist()
        [0.3333, 0.6667]
        """
        return Mapped(self, Given(checks.function("T", T)))

    def truncate(self, mass: float = 1e-15) -> Measure:
        """Return the measure in which each unbounded coordinate has lost its far tails.

        Each tail loses the probability `mass`, before any map. This serves a model whose mean
        exists only in practice, as with a normal in a denominator.

        Examples
        --------
        >>> import pydnet
        >>> pydnet.Gaussian([10], 1).truncate().ppf([[0], [1]]).round(1).tolist()
        [[2.1], [17.9]]
        """
        return self.without_tails(checks.real("mass", mass, 0, 0.5))

    def without_tails(self, mass: float) -> Measure:
        """Do `truncate`; for pydnet's own packages."""
        raise NotImplementedError


class Mapped(Measure):
    """The image of a measure under a map.

    Attributes
    ----------
    base : Measure
        What is mapped. Rules, weights and proofs are about its coordinates.
    """

    base: Any
    transform: Transform

    def __init__(self, base: Measure, transform: Transform) -> None:
        self._set(base=base, transform=transform)

    @property
    def s(self) -> int:
        """The number of coordinates that a rule needs."""
        return self.base.s

    def ppf(self, points: Any) -> Array:
        """Map the rows of an (n, s) array in the unit cube to nodes."""
        if not hasattr(self.base, "ppf"):
            raise TypeError(f"{self.base!r} is not the image of one cube, so it has no ppf")
        return self.transform(self.base.ppf(checks.any_array("points", points, 2)))

    def without_tails(self, mass: float) -> Mapped:
        truncated = Mapped(self.base.without_tails(mass), self.transform)
        truncated._set(names=self.names)
        return truncated

    def __repr__(self) -> str:
        return f"{self.base!r}.map(...)"
