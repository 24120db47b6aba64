"""Rules in HDF5, with the layout of docs/formats.md."""

from __future__ import annotations

import json
from typing import IO, Any

import numpy as np

from .._core.types import Array
from .._support import checks, limits
from ..nets import DigitalNet, DigitalSequence, PolynomialLattice, Rule
from ..nets.parts import RANDOMIZATIONS, Parts
from . import container

FORMAT_VERSION = 1
_KINDS: dict[str, type[Rule]] = {
    "lattice": PolynomialLattice,
    "net": DigitalNet,
    "sequence": DigitalSequence,
}
_ATTRIBUTES = ("kind", "digits", "interlacing", "randomization")
_DATASETS = ("columns", "shift", "keys", "polynomials", "modulus", "vector", "construction")


def _digest(attributes: dict[str, Any], datasets: dict[str, Array]) -> str:
    present = ((name, datasets[name]) for name in _DATASETS if name in datasets)
    return container.digest((attributes[name] for name in _ATTRIBUTES), present)


def rule_fields(rule: Rule) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return all that a rule is, as attributes and datasets."""
    parts = rule.parts
    kind = next(name for name, known in _KINDS.items() if isinstance(rule, known))
    attributes = dict(
        zip(_ATTRIBUTES, (kind, parts.digits, parts.alpha, parts.randomization or "none"))
    )
    arrays = {
        name: value for name, value in parts._asdict().items() if isinstance(value, np.ndarray)
    }
    if isinstance(rule, PolynomialLattice):
        arrays.update(modulus=np.array([rule.modulus], np.uint64), vector=rule.vector)
    datasets: dict[str, Array] = {name: array.astype("<u8") for name, array in arrays.items()}
    datasets["construction"] = np.frombuffer(json.dumps(rule.construction).encode(), np.uint8)
    attributes["sha256"] = _digest(attributes, datasets)
    return attributes, datasets


def rule_in(contents: container.Contents) -> Rule:
    """Read a rule, and check everything that the kernels rely on."""
    attributes = {key: contents.attribute(key) for key in (*_ATTRIBUTES, "sha256")}
    datasets = {
        key: contents.dataset(key, "u1" if key == "construction" else "<u8", 1 + (key == "columns"))
        for key in _DATASETS
        if key in contents
    }
    if _digest(attributes, datasets) != attributes["sha256"]:
        raise ValueError("its contents fail their checksum")
    return _rule(attributes, datasets)


def write_hdf5(rule: Rule) -> bytes:
    """Return the file of a rule."""
    return container.encoded("rule", FORMAT_VERSION, *rule_fields(rule))


def read_hdf5(name: str, stream: IO[bytes]) -> Rule:
    """Read the file of a rule."""
    return container.decoded(name, stream, "rule", FORMAT_VERSION, rule_in)


def _rule(attributes: dict[str, Any], datasets: dict[str, Array]) -> Rule:
    kind = _KINDS[checks.choice("kind", attributes["kind"], _KINDS)]
    construction = checks.instance(
        "construction", json.loads(datasets.pop("construction").tobytes()), dict, "a JSON object"
    )
    arrays: dict[str, Any] = {name: array.astype(np.uint64) for name, array in datasets.items()}
    if kind is PolynomialLattice:
        lattice = PolynomialLattice(int(arrays["modulus"].item()), arrays["vector"])
        return lattice.noting(**construction)
    columns = arrays.pop("columns")
    digits = checks.integer("digits", attributes["digits"], min(columns.shape[1], 1), 64)
    alpha = checks.integer("interlacing", attributes["interlacing"], 1, 64)
    randomization = checks.choice(
        "randomization", attributes["randomization"], ("none", *RANDOMIZATIONS)
    )
    parts = Parts(
        columns, digits, alpha, None if randomization == "none" else randomization, **arrays
    )
    if (
        not 1 <= len(columns) <= limits.COORDINATES
        or columns.shape[1] > 64
        or len(columns) % alpha
        or np.any(columns << np.uint64(digits))
        or any(len(array) != len(columns) for array in arrays.values())
        or (randomization == "owen") != (parts.keys is not None)
        or (randomization != "owen" and (randomization == "none") != (parts.shift is None))
        or (randomization != "none" and digits != 64)
    ):
        raise ValueError("its datasets and attributes do not fit together")
    return kind.from_parts(parts, construction)
