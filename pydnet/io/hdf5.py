"""Rules in HDF5, with the layout of docs/formats.md."""

from __future__ import annotations

import hashlib
import json
from typing import IO, Any

import numpy as np

from .._core.types import Array
from .._support import checks, limits
from .._version import __version__
from ..nets import DigitalNet, DigitalSequence, PolynomialLattice, Rule
from ..nets.parts import RANDOMIZATIONS, Parts
from .lines import FormatError

SIGNATURE = b"\x89HDF\r\n\x1a\n"
FORMAT_VERSION = 1
_KINDS: dict[str, type[Rule]] = {
    "lattice": PolynomialLattice,
    "net": DigitalNet,
    "sequence": DigitalSequence,
}
_ATTRIBUTES = ("kind", "digits", "interlacing", "randomization")
_DATASETS = ("columns", "shift", "keys", "polynomials", "modulus", "vector", "construction")


def _digest(attributes: dict[str, Any], datasets: dict[str, Array]) -> str:
    digest = hashlib.sha256(" ".join(str(attributes[name]) for name in _ATTRIBUTES).encode())
    for name in _DATASETS:
        if name in datasets:
            digest.update(f" {name} {'x'.join(map(str, datasets[name].shape))} ".encode())
            digest.update(datasets[name].tobytes())
    return digest.hexdigest()


def write_hdf5(rule: Rule, stream: IO[bytes]) -> None:
    """Write all that a rule is."""
    import h5py

    parts = rule._parts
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
    datasets["construction"] = np.frombuffer(json.dumps(rule._construction).encode(), np.uint8)
    attributes["sha256"] = _digest(attributes, datasets)
    attributes.update(
        format="pydnet rule", format_version=FORMAT_VERSION, written_by=f"pydnet {__version__}"
    )
    with h5py.File(stream, "w", libver=("v108", "v108")) as file:  # its metadata has checksums
        for name, value in attributes.items():
            file.attrs[name] = np.bytes_(value) if isinstance(value, str) else value
        for name, array in datasets.items():
            file[name] = array


def _attribute(file: Any, name: str) -> Any:
    if name not in file.attrs:
        raise ValueError(f"it has no attribute {name}, so it is not a rule that pydnet saved")
    value = file.attrs[name]
    return value.decode() if isinstance(value, bytes) else value


def _dataset(file: Any, name: str) -> Array:
    import h5py

    dataset = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
    if not isinstance(dataset, h5py.Dataset) or dataset.external or dataset.is_virtual:
        raise ValueError(f"{name} must be a dataset within the file")
    dtype = np.dtype("u1" if name == "construction" else "<u8")
    if dataset.dtype.newbyteorder("<") != dtype or dataset.ndim != 1 + (name == "columns"):
        raise ValueError(f"{name} has the wrong type or shape")
    if dataset.nbytes > min(limits.STORED_BYTES, 1024 * dataset.id.get_storage_size()):
        raise ValueError(
            f"{name} claims {dataset.nbytes} bytes, more than the file or the limit holds"
        )
    return np.ascontiguousarray(dataset[()], dtype)


def read_hdf5(name: str, stream: IO[bytes]) -> Rule:
    """Read a rule, and check everything that the kernels rely on."""
    import h5py

    try:
        with h5py.File(stream, "r") as file:
            if _attribute(file, "format") != "pydnet rule":
                raise ValueError("it is not a rule that pydnet saved")
            version = checks.integer("format_version", _attribute(file, "format_version"), 1)
            if version > FORMAT_VERSION:
                raise ValueError(
                    f"its format version is {version}, but pydnet {__version__} reads up to "
                    f"{FORMAT_VERSION}; upgrade pydnet"
                )
            attributes = {key: _attribute(file, key) for key in (*_ATTRIBUTES, "sha256")}
            datasets = {key: _dataset(file, key) for key in _DATASETS if key in file}
        if _digest(attributes, datasets) != attributes["sha256"]:
            raise ValueError("its contents fail their checksum")
        return _rule(attributes, datasets)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise FormatError(f"{name} cannot be read as an HDF5 rule: {error}") from error


def _rule(attributes: dict[str, Any], datasets: dict[str, Array]) -> Rule:
    kind = _KINDS[checks.choice("kind", attributes["kind"], _KINDS)]
    construction = checks.instance(
        "construction", json.loads(datasets.pop("construction").tobytes()), dict, "a JSON object"
    )
    arrays: dict[str, Any] = {name: array.astype(np.uint64) for name, array in datasets.items()}
    if kind is PolynomialLattice:
        lattice = PolynomialLattice(int(arrays["modulus"].item()), arrays["vector"])
        lattice._set(_construction=construction)
        return lattice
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
    return kind._from(parts, construction)
