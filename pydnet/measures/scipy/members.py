"""Many shifts and scales of one family, which is checked once for each shape."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

from ..._support.frozen import Frozen, cached
from ..core.law import Law
from . import known_facts, tail_formulas
from .adapter import Adapter, is_unchanged, parameters
from .continuous import SciPyMarginal
from .dispatch import from_scipy
from .polynomial_inverse import Standard, fitted_kinds

_ORDINARY = (
    2.0**100,
    2.0**20,
)  # a scale, and loc over the width, past which rounding needs its own check


class Unfrozen(NamedTuple):
    """A distribution by its family and parameters. SciPy takes long to freeze one."""

    dist: Any
    args: tuple[Any, ...]
    kwds: dict[str, Any]

    def frozen(self) -> Any:
        """Return it as SciPy has it."""
        return self.dist(*self.args, **self.kwds)


class Member(SciPyMarginal):
    """loc + scale times a standard law that has passed its checks. The rest is made on first
    use."""

    smooth = atomless = True
    _unit: SciPyMarginal
    _standard: Standard

    def __init__(
        self, unit: SciPyMarginal, name: str, shapes: tuple[float, ...], loc: float, scale: float
    ) -> None:
        low, high = unit.extent
        vars(self).update(
            a=unit.a * scale + loc,
            b=unit.b * scale + loc,
            u_error=unit.u_error,
            _unit=unit,
            _standard=Standard(name, shapes, loc, scale),
            _cache_extent=(low * scale + loc, high * scale + loc),
            _cache_tail_shape=unit.tail_shape,
        )

    def as_moved(self) -> tuple[Law, float, float]:
        return self._unit, self._standard.loc, self._standard.scale

    @cached
    def _source(self) -> Adapter:
        from scipy import stats

        name, shapes, loc, scale = self._standard
        return Adapter(getattr(stats, name)(*shapes, loc, scale))

    @property
    def name(self) -> str:  # type: ignore[override]
        name, shapes, loc, scale = self._standard
        return f"{name}({', '.join(f'{x:g}' for x in (*shapes, loc, scale))})"

    @property
    def _ends(self) -> tuple[float, float]:  # type: ignore[override]
        return self._unit._ends  # noqa: SLF001

    @cached
    def end_errors(self) -> tuple[float, ...]:  # type: ignore[override]
        return known_facts.moved_end_errors(self, (self._unit.a, self._unit.b), *self._standard[1:])

    @cached
    def proved_tails(self) -> Any:
        return (None, None) if self.bounded else tail_formulas.envelopes(*self._standard)

    @property
    def _residual(self) -> float:
        return self._unit._residual  # noqa: SLF001

    def without_pieces(self) -> Law:
        state = Frozen.__getstate__(self) | {"_standard": None, "smooth": True, "atomless": True}
        names = "_source", "name", "_ends", "end_errors", "proved_tails"
        state |= {name: getattr(self, name) for name in names}
        return SciPyMarginal._with(**state)  # noqa: SLF001


class Families:
    """Finds the laws of one measure."""

    def __init__(self) -> None:
        self._units: dict[Hashable, Law | None] = {}
        self._members: dict[Hashable, Member] = {}

    def member(self, given: Any) -> Member | None:
        """Return the law of a distribution, if it is an ordinary member of a family that came
        before."""
        if type(getattr(given, "dist", None)) not in fitted_kinds():
            return None
        if not isinstance(given, Unfrozen) and not (hasattr(given, "kwds") and is_unchanged(given)):
            return None
        try:
            name, shapes, loc, scale = key = parameters(given)
        except (TypeError, KeyError):
            return None
        if (name, shapes) not in self._units:  # the first is checked as it is
            self._units[name, shapes] = None
            return None
        if (unit := self._units[name, shapes]) is None:
            unit = self._units[name, shapes] = from_scipy("a marginal", given.dist(*shapes))
        if (
            not isinstance(unit, SciPyMarginal)
            or not unit.is_quick
            or not 1 / _ORDINARY[0] < scale < _ORDINARY[0]
        ):
            return None
        low, high = unit.extent
        if not abs(loc) < _ORDINARY[1] * scale * min(high - low, 1) < math.inf:
            return None
        if key not in self._members:
            self._members[key] = Member(unit, *key)
        return self._members[key]
