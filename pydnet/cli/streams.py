"""Writing blocks of points as they are made, in constant memory."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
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


def _as_text(name: str) -> str:
    """Keep a spreadsheet from taking a name for a formula, or for a number or a date."""
    return f"'{name}" if re.match(r"\s*[=+\-@0-9.]|[\t\r]", name) else name


def write_nodes(
    stream: IO[bytes], format: str, x: Array, names: Sequence[str] | None, ids: bool
) -> None:
    """Write a batch.

    A table has a header if the inputs have names, and with `ids` its rows count from 1.
    """
    if format not in ("text", "csv") and ids:
        raise ValueError(f"--ids needs a CSV or text file, not {format}")
    if format not in ("text", "csv") or not (names or ids):
        return write_points(stream, format, [x], x.shape, x.dtype)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="," if format == "csv" else " ", lineterminator="\n")
    writer.writerow(
        ["id"] * ids + [_as_text(name) for name in names or (f"x{i}" for i in range(x.shape[1]))]
    )
    writer.writerows([k] * ids + row for k, row in enumerate(x.tolist(), 1))
    stream.write(text.getvalue().encode())
