"""A law without its two far tails."""

from __future__ import annotations

import numpy as np

from ..._core.types import Floats
from ..core.errors import MarginalError
from ..core.law import ACCURACY, Law

_FAR = 2.0**-20  # the probability beyond which the upper tail is inverted from its own end


class Truncated(Law):
    """The law between the quantiles of `mass` and of 1 - `mass`."""

    _whole: Law
    _mass: float

    def __init__(self, whole: Law, mass: float) -> None:
        self._set(_whole=whole, _mass=mass, name=f"{whole.name} truncated by {mass:g}")
        kept = "discrete", "exact_nodes", "atomless", "smooth", "thread_safe"
        self._set(**{name: getattr(whole, name) for name in kept})
        # The error of the inverse is in probability, but for the ends, which are taken as computed.
        self._set(u_error=whole.u_slack() / (1 - 2 * mass))
        with np.errstate(all="ignore"):
            a, b = (float(whole.tail(np.array([mass]), upper)[0]) for upper in (False, True))
        if not np.isfinite(b - a):
            raise MarginalError(
                f"the marginal {whole.name} has no quantile that far out; raise mass above {mass:g}"
            )
        errors = (0.0, 0.0) if whole.exact_nodes else (ACCURACY * abs(a), ACCURACY * abs(b))
        self._set(a=a, b=b, end_errors=errors)

    def quantiles(self, y: Floats) -> Floats:
        far, kept = y > 1 - _FAR, 1 - 2 * self._mass
        x = np.minimum(self._mass + y * kept, 1 - _FAR / 2)
        self._whole.invert(x)
        if far.any():
            x[far] = self._whole.tail(self._mass + (1 - y[far]) * kept, True)
        return np.where(y == 0, self.a, x)

    @property
    def is_quick(self) -> bool:
        return self._whole.is_quick

    def x_error(self) -> float:
        return self._whole.x_error()

    def masses_at(self, x: Floats) -> Floats:
        return self._whole.masses_at(x)

    def atoms(self) -> tuple[Floats, Floats] | None:
        if (atoms := self._whole.atoms()) is None:
            return None
        inside = (self.a <= atoms[0]) & (atoms[0] <= self.b)
        return atoms[0][inside], atoms[1][inside]

    def normal_scale(self) -> float | None:
        return self._whole.normal_scale()

    def caveat(self) -> str | None:
        return self._whole.caveat()
