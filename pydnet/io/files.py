"""`load` and `save`."""

from __future__ import annotations

import io
import os
from typing import IO, Any

from .._support import checks, limits
from ..nets import Rule
from ..nets.rule import as_rule
from .atomic import replacing
from .container import is_hdf5
from .hdf5 import read_hdf5, write_hdf5
from .lines import FormatError, decode
from .readers import read_text
from .writers import write_text

FORMATS = ("dnet", "plattice", "sobol", "soboljk", "hdf5")
_ALIASES = {"h5": "hdf5", "hdf": "hdf5"}


def as_path(path: Any, argument: str = "path") -> str:
    """Check an argument that names a file."""
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"{argument} must be a string or a Path, not {checks.show(path)}")
    name = os.fsdecode(path)
    if not name or "\0" in name:
        raise ValueError(f"{argument} must name a file, not be {name!r}")
    return name


def _format(format: Any) -> str | None:
    if isinstance(format, str):
        format = _ALIASES.get(format.lower(), format.lower())
    return None if format is None else checks.choice("format", format, FORMATS)


def limited_bytes(name: str, stream: IO[bytes]) -> bytes:
    """Return a text file, or refuse one past the limit."""
    parts, size = [b""], os.fstat(stream.fileno()).st_size
    while size <= limits.TEXT_BYTES and (part := stream.read(2**20)):
        parts.append(part)
        size = max(size, (len(parts) - 2) * 2**20)  # a pipe does not tell its size
    if size > limits.TEXT_BYTES:
        raise FormatError(f"{name} is past the limit of {limits.TEXT_BYTES} bytes for a text file")
    return b"".join(parts)


def load(path: str | os.PathLike[str], *, format: str | None = None) -> Any:
    """Read a rule from a file.

    Parameters
    ----------
    path : str or Path
    format : {"dnet", "plattice", "sobol", "soboljk", "hdf5"}, optional
        By default it is told from the contents. LatNet Builder's dialects are read too.

    Returns
    -------
    DigitalNet, PolynomialLattice or DigitalSequence
        Matrices give a net, and direction numbers a sequence. HDF5 gives what was saved.

    Raises
    ------
    FormatError
        With the file, the line and the cause.
    """
    name, format = as_path(path), _format(format)
    with open(name, "rb") as file:
        stream: IO[bytes] = file if file.seekable() else io.BytesIO(limited_bytes(name, file))
        if (binary := is_hdf5(stream)) and format not in (None, "hdf5"):
            raise FormatError(f"{name} is an HDF5 file, but format is {format!r}")
        if binary or format == "hdf5":
            return read_hdf5(name, stream)
        data = limited_bytes(name, file) if stream is file else stream.read()
    return read_text(name, decode(data), format)


def save(rule: Rule, path: str | os.PathLike[str], *, format: str | None = None) -> None:
    """Write a rule to a file. A failure leaves the old file whole.

    Parameters
    ----------
    rule : DigitalNet or DigitalSequence
    path : str or Path
    format : {"dnet", "plattice", "sobol", "soboljk", "hdf5"}, optional
        By default the one that the suffix names (``.h5`` too), or else the shortest text format
        that holds the rule. Only HDF5 keeps a randomisation and how the rule was built.
    """
    rule, name, format = as_rule("rule", rule), as_path(path), _format(format)
    suffix = os.path.splitext(name)[1][1:].lower()
    if format is None and suffix in (*FORMATS, *_ALIASES):
        format = _format(suffix)
    if format == "hdf5":
        data = write_hdf5(rule)
    else:
        data = write_text(rule, format).encode()
        if len(data) > limits.TEXT_BYTES:
            raise ValueError(
                f"rule takes more than the {limits.TEXT_BYTES} bytes of a text file; use HDF5"
            )
    with replacing(name) as stream:
        stream.write(data)
