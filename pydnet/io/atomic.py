"""Writing a file so that a failure leaves the old one whole."""

from __future__ import annotations

import contextlib
import errno
import glob
import os
import stat
import sys
import zlib
from collections.abc import Iterator
from typing import IO


def _temporary_prefix(target: str) -> str:
    folder, name = os.path.split(target)
    return os.path.join(folder, f".pydnet-{zlib.crc32(os.fsencode(name)):08x}-")


@contextlib.contextmanager
def replacing(path: str) -> Iterator[IO[bytes]]:
    """Give a new file that takes the place and the permissions of `path` once it is complete."""
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device
        with open(path, "wb") as special:
            yield special
        return
    target = os.path.realpath(path)
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
    temporary = f"{_temporary_prefix(target)}{os.urandom(8).hex()}.tmp"
    try:
        with open(temporary, "x+b") as stream:
            with contextlib.suppress(FileNotFoundError):
                os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, target)
    except OSError as error:
        if error.filename == temporary:
            raise type(error)(error.errno, error.strerror, path) from None
        raise
    finally:
        with contextlib.suppress(OSError):
            os.remove(temporary)


def _lock(stream: IO[bytes], wait: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(stream.fileno(), msvcrt.LK_LOCK if wait else msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB * (not wait))


_held: set[IO[bytes]] = set()
if sys.platform != "win32":  # a forked worker that outlived this process would keep its locks
    os.register_at_fork(after_in_child=lambda: [stream.close() for stream in list(_held)])


@contextlib.contextmanager
def locked(path: str, wait: bool = True) -> Iterator[None]:
    """Keep other processes from `path`, or raise BlockingIOError. A process that dies lets go.

    The lock is on an empty file beside it, since `replacing` puts another file in its place. What
    a killed writer left behind is removed.
    """
    target = os.path.realpath(path)
    name = f"{target}.lock"
    while True:
        with open(name, "ab") as stream:
            try:
                _lock(stream, wait)
            except (BlockingIOError, PermissionError):
                raise BlockingIOError(
                    errno.EAGAIN, "another run is using this file", path
                ) from None
            # The last holder removes the file, so this one may no longer be the lock.
            try:
                if not os.path.samestat(os.fstat(stream.fileno()), os.stat(name)):
                    continue
            except FileNotFoundError:
                continue
            _held.add(stream)
            try:
                yield
                return
            finally:
                _held.discard(stream)
                for left in (*glob.glob(f"{glob.escape(_temporary_prefix(target))}*.tmp"), name):
                    with contextlib.suppress(OSError):
                        os.remove(left)
