"""The short descriptions of rules, weights and measures that the command takes."""

from __future__ import annotations

import json
import math
import os
import re
from typing import Any

import numpy as np

from .. import tables
from .._core.types import Floats
from .._support import checks
from ..io import load
from ..io.files import limited_bytes
from ..io.lines import decode
from ..measures import Box, ProductMeasure
from ..measures.joint.domain import Domain
from ..nets import Rule, niederreiter, sobol
from ..weights import AnalyticWeights, OrderWeights, PODWeights, ProductWeights, Weights
from ..weights.growth import ORDERS, Growth
from ..weights.records import dimension, first_coordinates, weights_from
from . import sheets

_REAL = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_LAW = re.compile(rf"(?:({_REAL})\*)?(?:j\^({_REAL})|({_REAL})\^(-?)j)")


def count(text: str) -> int:
    """Read 1000 or 2^10."""
    power = re.fullmatch(r"2(?:\^|\*\*)([0-9]{1,2})", text)
    return 2 ** int(power[1]) if power else int(text)


def numbers_in(what: str, text: str) -> list[float]:
    fields = text.replace(",", " ").lower().split()
    for field in fields or [""]:
        if len(field) > 400 or not re.fullmatch(_REAL, field):
            raise ValueError(f"{what} must be numbers, and {checks.show(field)} is not one")
    return list(map(float, fields))


def rule_of(text: str) -> Rule:
    """Return the rule in a file, or the one that a name gives."""
    name, _, rest = text.lower().partition(":")
    if os.path.exists(text) or name not in ("sobol", "niederreiter", "table"):
        return load(text)
    if not re.fullmatch(r"[0-9]{1,9}" + r",[0-9]{1,9}" * (2 * (name == "table")), rest):
        raise ValueError(
            f"write the rule as sobol:S, niederreiter:S or table:M,S,DECAY, not {text}"
        )
    if name == "table":
        return tables.rule(*map(int, rest.split(",")))
    return (sobol if name == "sobol" else niederreiter)(int(rest))


def _coordinates(text: str, s: int | None) -> Floats:
    law = _LAW.fullmatch(text.replace("**", "^").replace(" ", "")) if len(text) < 200 else None
    if law is None:
        values = numbers_in("weights that are no law like j^-2 or 0.9^j", text)
        return first_coordinates(
            values * dimension(s) if len(values) == 1 and s is not None else values, s
        )
    j = np.arange(1.0, dimension(s) + 1)
    with np.errstate(all="ignore"):
        powers = j ** float(law[2]) if law[2] else float(law[3]) ** (-j if law[4] else j)
        return first_coordinates(float(law[1] or 1) * powers, s)


def _analytic(orders: str, power: float | None, rest: str, s: int | None) -> Weights:
    Gamma: Any
    if power is None:
        Gamma = listed[0] if len(listed := numbers_in("Gamma", orders)) == 1 else listed
    else:
        Gamma = Growth(PODWeights.factorial(np.ones(ORDERS), power).structure.Gamma)
    factors, marked, point = rest.partition(":")
    at = np.squeeze(numbers_in("the point of the weights", point)) if marked else None
    return AnalyticWeights(Gamma, _coordinates(factors, s), at=at)


def weights_of(text: str, s: int | None) -> Weights:
    """Return the weights in a file, or those that a short description gives."""
    kind, _, rest = text.lower().partition(":")
    if os.path.exists(text):
        with open(text, "rb") as stream:
            return weights_in(text, decode(limited_bytes(text, stream)), s)
    if kind == "product":
        return ProductWeights(_coordinates(rest, s))
    if kind == "order":
        return OrderWeights(numbers_in("weights", rest), dimension(s))
    orders, _, rest = rest.partition(":")
    factorial = re.fullmatch(rf"factorial(?:\^({_REAL}))?", orders[:200])
    if kind == "analytic" and rest:
        return _analytic(orders, factorial and float(factorial[1] or 1), rest, s)
    if kind != "pod" or not rest:
        raise ValueError(
            "weights must be a file, product:LIST, order:LIST, pod:ORDERS:LIST or "
            "analytic:GAMMA:LIST, not "
            f"{checks.show(text)}"
        )
    if factorial:
        return PODWeights.factorial(_coordinates(rest, s), float(factorial[1] or 1))
    return PODWeights(numbers_in("the weights of the orders", orders), _coordinates(rest, s))


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        raise ValueError(f"a field appears twice among {checks.show([key for key, _ in pairs])}")
    return fields


def weights_in(name: str, text: str, s: int | None) -> Weights:
    """Read a sheet of numbers, or the JSON that `construct --json` prints as "weights"."""
    try:
        if not text.lstrip().startswith(("{", "[")):
            return ProductWeights(first_coordinates(sheets.number_list(text), s))
        fields = json.loads(text, object_pairs_hook=_once)
        record = {"type": "product", "gamma": fields} if isinstance(fields, list) else fields
        return weights_from(record, s)
    except (ValueError, TypeError, RecursionError) as error:
        raise ValueError(f"{name}: {error}") from None


def distribution_of(text: str) -> Any:
    """Return a SciPy distribution, written like beta:2,5."""
    from scipy import stats

    name, _, rest = text.lower().partition(":")
    family = getattr(stats, {"normal": "norm"}.get(name, name), None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(
            f"--measure must name a distribution of scipy.stats, like beta:2,5, not {text}"
        )
    try:
        return family(*(numbers_in("the arguments of --measure", rest) if rest else ()))
    except TypeError:
        raise ValueError(
            f"--measure {name} takes the arguments {family.shapes or 'none'}, then loc and scale"
        ) from None


def measure_of(text: str, s: int) -> ProductMeasure:
    """Return s copies of a distribution."""
    return ProductMeasure([distribution_of(text)] * s)


def domain_of(box: str | None, measure: str | None, s: int) -> Domain:
    """Return the domain that --box or --measure gives."""
    if measure is not None:
        return measure_of(measure, s)
    if box is None:
        return None
    ends = numbers_in("--box", box)
    if len(ends) != 2 or not -math.inf < ends[0] < ends[1] < math.inf:
        raise ValueError(f"--box must be A,B with A < B, not {box}")
    return Box(np.full(s, ends[0]), ends[1])
