"""What pydnet's HDF5 files share: a name, a version, a checksum, and no trust in what is read."""

from __future__ import annotations

import contextlib
import hashlib
import io
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import IO, Any, TypeVar

import numpy as np

from .._core.types import Array
from .._support import checks, limits
from .._support.interrupts import uninterrupted
from .._version import __version__
from .lines import FormatError

T = TypeVar("T")
SIGNATURE = b"\x89HDF\r\n\x1a\n"
_FIRST_USER_BLOCK = 512  # the signature lies at 0, or at a power of two from here on
_COMPRESSION = 1024  # a dataset may be this many times larger than its place in the file


def is_hdf5(stream: IO[bytes]) -> bool:
    """Tell whether a seekable stream is an HDF5 file, perhaps after a user block."""
    size, offset, matches = stream.seek(0, os.SEEK_END), 0, False
    while offset < size and not matches:
        stream.seek(offset)
        matches = stream.read(len(SIGNATURE)) == SIGNATURE
        offset = max(2 * offset, _FIRST_USER_BLOCK)
    stream.seek(0)
    return matches


def digest(attributes: Iterable[Any], datasets: Iterable[tuple[str, Array]]) -> str:
    """Return the checksum of some values and arrays."""
    checksum = hashlib.sha256(" ".join(map(str, attributes)).encode())
    for name, array in datasets:
        checksum.update(f" {name} {'x'.join(map(str, array.shape))} ".encode())
        checksum.update(array.tobytes())
    return checksum.hexdigest()


@uninterrupted()
def encoded(
    what: str, version: int, attributes: Mapping[str, Any], datasets: Mapping[str, Array]
) -> bytes:
    """Return a whole file. HDF5 recovers badly from a failed write, so it never meets one."""
    import h5py

    buffer = io.BytesIO()
    stamp = {"format_version": version, "written_by": f"pydnet {__version__}"}
    # This version of the format has checksums on its metadata.
    with h5py.File(buffer, "w", libver=("v108", "v108")) as file:
        for name, value in {**attributes, "format": f"pydnet {what}", **stamp}.items():
            file.attrs[name] = np.bytes_(value) if isinstance(value, str) else value
        for name, array in datasets.items():
            file[name] = array
    return buffer.getvalue()


class Contents:
    """An open file."""

    def __init__(self, file: Any, what: str, prefix: str = "") -> None:
        self._file, self._what, self._prefix = file, what, prefix

    def within(self, prefix: str) -> Contents:
        """Return those attributes and datasets whose names begin with a prefix."""
        return Contents(self._file, self._what, prefix)

    def __contains__(self, name: str) -> bool:
        return self._prefix + name in self._file

    def attribute(self, name: str) -> Any:
        """Return an attribute, with text decoded."""
        if (name := self._prefix + name) not in self._file.attrs:
            raise ValueError(
                f"it has no attribute {name}, so it is not a {self._what} that pydnet saved"
            )
        value = self._file.attrs[name]
        return value.decode() if isinstance(value, bytes) else value

    def dataset(self, name: str, kind: str, ndim: int) -> Array:
        """Return a dataset of a little-endian type, if the file itself holds it."""
        import h5py

        file, dtype, name = self._file, np.dtype(kind), self._prefix + name
        dataset = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
        if not isinstance(dataset, h5py.Dataset) or dataset.external or dataset.is_virtual:
            raise ValueError(f"{name} must be a dataset within the file")
        if dataset.dtype.newbyteorder("<") != dtype or dataset.ndim != ndim:
            raise ValueError(f"{name} has the wrong type or shape")
        if dataset.nbytes > min(limits.STORED_BYTES, _COMPRESSION * dataset.id.get_storage_size()):
            raise ValueError(
                f"{name} claims {dataset.nbytes} bytes, more than the file or the limit holds"
            )
        return np.ascontiguousarray(dataset[()], dtype)


@contextlib.contextmanager
def reading(name: str, what: str) -> Iterator[None]:
    """Turn whatever goes wrong with the contents of a file into a `FormatError`."""
    try:
        yield
    except (
        OSError,
        LookupError,
        ValueError,
        TypeError,
        RuntimeError,
        ArithmeticError,
        AttributeError,
    ) as error:
        raise FormatError(f"{name} cannot be read as an HDF5 {what}: {error}") from error


@uninterrupted()
def decoded(
    name: str, stream: IO[bytes], what: str, newest: int, read: Callable[[Contents], T]
) -> T:
    """Return what `read` makes of a file of a kind, within `reading`."""
    import h5py

    with reading(name, what), h5py.File(stream, "r") as file:
        contents = Contents(file, what)
        if contents.attribute("format") != f"pydnet {what}":
            raise ValueError(f"it is not a {what} that pydnet saved")
        version = checks.integer("format_version", contents.attribute("format_version"), 1)
        if version > newest:
            raise ValueError(
                f"its format version is {version}, but pydnet {__version__} reads up to "
                f"{newest}; upgrade pydnet"
            )
        return read(contents)


@uninterrupted()
def kind_of(stream: IO[bytes]) -> str | None:
    """Return what pydnet saved in a file, if that can be read."""
    import h5py

    with contextlib.suppress(FormatError), reading("", ""), h5py.File(stream, "r") as file:
        return Contents(file, "").attribute("format").removeprefix("pydnet ")
    return None
