"""The formula of f under one part of a measure, and the check of f's values against it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Array, Floats
from .._support import limits
from .._support.interval import EPS, Interval
from ..measures.base import Transform
from ..measures.core.errors import NoFormulaError
from ..measures.joint.strata import Stratum
from .compiled.evaluator import Evaluator
from .formula.errors import Origin
from .formula.graph import DEEP, Formula
from .record.builder import Builder, trial_nodes
from .record.domains import Domains, domains
from .record.recorder import record

_SAME = 2.0**-24  # f's values may differ from the formula's by this share, beside rounding
_SAME_WIDTHS = 2.0**16  # or by so many widths of its enclosure, since f may round otherwise
_LARGE = 192  # operations on several coordinates, from which derivatives take seconds to bound


@dataclasses.dataclass(frozen=True)
class _Composed:
    """What the rule integrates, as a function of the product measure's coordinates."""

    func: Callable[..., Any]
    args: tuple[Any, ...]
    transform: Transform | None
    vectorized: bool

    def __call__(self, z: Any) -> Any:
        if self.transform is not None:
            z = self.transform.formula(z) if self.vectorized else self.transform.formula(z[None])[0]
        returned = self.func(z, *self.args)
        return (
            np.stack(list(returned.values()), int(self.vectorized))
            if isinstance(returned, dict)
            else returned
        )


class Recording(NamedTuple):
    """`roots` has the node of each output, and `values` those of f at the trial nodes."""

    builder: Builder
    roots: Array
    domains: Domains
    values: Array

    @property
    def plain(self) -> list[int]:
        """The simplified outputs, in a row."""
        return [self.builder.plain(k) for k in self.roots.ravel().tolist()]

    @property
    def _tangled(self) -> list[int]:
        formula = self.builder.formula
        return [
            k
            for k in formula.live(self.plain)
            if len(formula.supports[k]) > 1 and formula.nodes[k].kind != "sum"
        ]

    @property
    def is_rough(self) -> bool:
        """Whether no derivative can be bounded: it may have a pole, or a kink in several
        coordinates."""
        formula = self.builder.formula
        return bool(self.domains.faults) or any(
            map(formula.has_no_derivatives, formula.live(self.plain))
        )

    @property
    def is_large(self) -> bool:
        """Whether bounding its derivatives is slow."""
        return (
            len(self._tangled) > _LARGE
            or max(self.builder.formula.depths[k] for k in self.plain) > DEEP
        )

    @property
    def notes(self) -> list[str]:
        """What a proof of it rests on."""
        return [
            f"f may raise an error after the test in line {line}. The proof is of the formula "
            "that f computes when it does not"
            for line in sorted({x.lineno or 0 for x in self.builder.guards})
        ]


def distances(
    enclosure: Interval, values: Array, definition: Origin, units: Array | int = 0
) -> Floats:
    """Bound the distance of each of f's values from the formula's, or refuse them."""
    flat = values.reshape(len(values), -1).astype(float)
    with np.errstate(all="ignore"):
        distance = np.maximum(enclosure.hi - flat, flat - enclosure.lo) * (1 + EPS)
        # A logarithm is rounded relative to its own size.
        share = _SAME + _SAME_WIDTHS * EPS * np.abs(np.ravel(units))
        allowed = _SAME_WIDTHS * (enclosure.hi - enclosure.lo) + share * np.abs(flat).max(axis=0)
    if np.any(wrong := ~(distance <= allowed + 2.0**-900)):
        k = np.unravel_index(np.argmax(wrong), wrong.shape)
        raise definition.refusal(
            f"gives {flat[k]} at a node where its recorded formula gives {enclosure.lo[k]}: "
            "it has randomness or state, treats real arrays differently, loses most of its "
            "digits, or is not the function that these weights were derived from",
            "make its value depend on the point alone",
        )
    return distance


def check_shape(values: Array, shape: tuple[int, ...], definition: Origin) -> None:
    """Refuse values that the formula cannot have."""
    if values.shape[1:] != shape or values.dtype.kind not in "fiub":
        raise definition.refusal(
            f"gives {values.dtype} of shape {values.shape[1:]}, and its formula {shape}"
        )


def recording_of(
    f: Callable[..., Any],
    stratum: Stratum,
    effort: float,
    vectorized: bool,
    args: tuple[Any, ...] = (),
) -> Recording:
    """Record f after the map of one part of a measure, and check the record against f."""
    composed, here = _Composed(f, args, stratum.transform, vectorized), Origin.of(f)
    x = trial_nodes(stratum.product)
    try:
        with np.errstate(all="ignore"):  # f's own faults show here, as themselves
            values = np.array(
                composed(x.copy()) if vectorized else [np.array(composed(row)) for row in x.copy()]
            )
    except NoFormulaError as error:
        raise here.refusal(f"is under a measure that cannot be read: {error}") from None
    if values.shape[:1] != (len(x),):
        raise ValueError(
            f"f must map an array of shape (n, s) = {x.shape} to (n,) or (n, ...), not to "
            f"{values.shape}; a function of one point needs vectorized=False"
        )
    builder = Builder(Formula(stratum.product.s), stratum.product, effort, here)
    roots = record(composed, builder, vectorized)
    if len(set(roots.ravel().tolist())) > limits.FORMULA_OUTPUTS:
        raise here.refusal(f"has more than the limit of {limits.FORMULA_OUTPUTS} different outputs")
    recording = Recording(builder, roots, domains(builder, roots.ravel().tolist()), values)
    check_shape(values, roots.shape, here)
    if recording.domains.faults and not np.isfinite(values).all():
        raise recording.domains.faults[0].refusal()
    finite = np.isfinite(values.reshape(len(x), -1)).all(axis=1)
    if finite.any():
        distances(
            Evaluator(builder.formula, recording.plain)(x[finite], x[finite]), values[finite], here
        )
    return recording
