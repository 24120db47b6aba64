"""Weights from the plain data that `Weights.describe` gives."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from .._core.types import Floats
from .._support import checks, limits
from .analytic import AnalyticWeights
from .base import Weights
from .general import GeneralWeights
from .growth import Growth
from .pod import OrderWeights, PODWeights
from .product import ProductWeights


def dimension(s: int | None) -> int:
    """Check the dimension of weights that do not list their coordinates."""
    if s is None:
        raise ValueError("these weights need the dimension; give -s")
    return checks.integer("s", s, 1, limits.COORDINATES)


def first_coordinates(values: Any, s: int | None) -> Floats:
    """Return the first s of a list of weights, or all."""
    gamma = checks.reals("weights", values, 1, 0)
    if s is not None and len(gamma) < dimension(s):
        raise ValueError(f"the weights list {len(gamma)} coordinates, but s is {s}")
    return gamma[:s]


def _general(fields: dict[str, Any], s: int | None) -> Weights:
    listed = {tuple(u): value for u, value in fields["subsets"]}
    if len(listed) < len(fields["subsets"]):
        raise ValueError("a subset is listed twice")
    return GeneralWeights(listed, dimension(s))


def _analytic(fields: dict[str, Any], s: int | None) -> Weights:
    b, at = first_coordinates(fields["b"], s), fields.get("at")
    growth: Any = Growth.described(fields["Gamma"])
    return AnalyticWeights(growth, b, at=at[: len(b)] if isinstance(at, list) else at)


class _Kind(NamedTuple):
    required: tuple[str, ...]
    build: Callable[[dict[str, Any], int | None], Weights]
    optional: tuple[str, ...] = ()


_KINDS = {
    "product": _Kind(("gamma",), lambda x, s: ProductWeights(x["gamma"])),
    "pod": _Kind(("Gamma", "gamma"), lambda x, s: PODWeights(x["Gamma"], x["gamma"])),
    "factorial": _Kind(
        ("gamma",), lambda x, s: PODWeights.factorial(x["gamma"], x.get("power", 1)), ("power",)
    ),
    "order": _Kind(("Gamma",), lambda x, s: OrderWeights(x["Gamma"], dimension(s))),
    "general": _Kind(("subsets",), _general),
    "analytic": _Kind(("Gamma", "b"), _analytic, ("at",)),
}


def weights_from(record: dict[str, Any], s: int | None = None) -> Weights:
    """Return the weights of a record, for its own dimension or for s. Every field must be used."""
    if "type" not in record:
        raise ValueError("the weights lack the field 'type'")
    kind = _KINDS[checks.choice("type", str(record["type"]).lower(), _KINDS)]
    known = ("type", *kind.required, *kind.optional, "s", "estimated")
    for name in record:
        if name not in known:
            raise ValueError(
                f"the field {checks.show(name)} means nothing to weights of the type "
                f"{record['type']!r}, which take {', '.join(map(repr, known))}"
            )
    for name in kind.required:
        if name not in record:
            raise ValueError(f"the weights lack the field {name!r}")
    fields, s = dict(record), record.get("s") if s is None else s
    if "gamma" in fields:
        fields["gamma"] = first_coordinates(fields["gamma"], s)
    weights = kind.build(fields, s)
    estimated = checks.flag("estimated", record.get("estimated", False))
    return weights.as_estimate() if estimated else weights
