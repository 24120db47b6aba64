"""Writing blocks of points as they are made, in constant memory."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import IO

import numpy as np

from .._core.types import Array

FORMATS = ("text", "csv", "json", "npy", "hdf5")
_SUFFIXES = {".csv": "csv", ".json": "json", ".npy": "npy", ".h5": "hdf5", ".hdf5": "hdf5"}


def format_of(given: str | None, path: str | None, as_json: bool = False) -> str:
    """Return the format that is given, or else the one that a file's suffix names."""
    suffix = os.path.splitext(path or "")[1].lower()
    return given or _SUFFIXES.get(suffix, "json" if as_json else "text")


def write_points(
    stream: IO[bytes], format: str, blocks: Iterable[Array], shape: tuple[int, int], dtype: np.dtype
) -> None:
    """Write the rows. Text has the fewest digits that read back exactly."""
    if format == "hdf5":
        import h5py

        with h5py.File(stream, "w") as file:
            dataset, done = file.create_dataset("points", shape, dtype), 0
            for block in blocks:
                dataset[done : done + len(block)] = block
                done += len(block)
    elif format == "npy":
        header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(stream, header)
        for block in blocks:
            stream.write(block.tobytes())
    elif format == "json":
        stream.write(b"[")
        for k, block in enumerate(blocks):
            stream.write((",\n" * (k > 0) + ",\n".join(map(str, block.tolist()))).encode())
        stream.write(b"]\n")
    else:
        separator = "," if format == "csv" else " "
        for block in blocks:
            stream.write(
                "".join(separator.join(map(repr, row)) + "\n" for row in block.tolist()).encode()
            )
