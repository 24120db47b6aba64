"""The limits that docs/limits.md lists, and the refusal of what cannot fit in memory."""

import contextlib
import functools
import os
import sys

COORDINATES = 2**20
COVARIANCE = 2**12  # rows
MIXTURE = 2**10  # parts
FAST_SEARCH_M = 26
DIRECT_SEARCH_WORK = 2**40  # candidates times points times coordinates: about half an hour
KERNEL_M = 40
KERNEL_WORK = 2**44  # points times steps a point
TRANSFORM_BITS = 26  # m |u| of a Walsh-Hadamard transform
PATTERNS = 2**36  # visited for one t-value
SUBSETS = 2**22  # returned by one call
REPLICATES = 2**20
CONTROLS = 2**8
SENSITIVITY = 2**11  # inputs
QUANTILES = 2**10  # in one call
PAIRS = 2**7  # inputs or groups whose pairs get indices
EVALUATIONS = 2**48
SEQUENCE_SEARCH_M = 24
QUANTILE_BITS = 24
FORMULA_NODES = 2**15
FORMULA_TERMS = 2**20  # of all its sums and products
FORMULA_OUTPUTS = 2**8
EFFORT = 2**10
WORKERS = 1024
TEXT_BYTES = 2**28
STORED_BYTES = 2**30


class TooLargeError(ValueError, MemoryError):
    """A request that cannot fit in memory, refused before anything is allocated."""


@functools.cache
def memory() -> int:
    """Return the bytes of memory of this machine, or of the container if that is less."""
    sizes = [2**40]
    with contextlib.suppress(ValueError, OSError):
        if sys.platform != "win32":
            sizes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(ValueError, OSError), open(f"/sys/fs/cgroup/{name}") as file:
            sizes.append(int(file.read()))
    return min(sizes)


def _address_space() -> int:
    """Return the bytes that `ulimit -v` still leaves to this process."""
    with contextlib.suppress(ImportError, OSError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            with open("/proc/self/statm") as file:
                return max(limit - int(file.read().split()[0]) * resource.getpagesize(), 0)
    return sys.maxsize


def require_memory(size: int, request: str, remedy: str) -> None:
    """Refuse a request that needs `size` bytes if the machine has fewer."""
    if size > (most := min(memory(), _address_space()) if size > 2**24 else memory()):
        raise TooLargeError(
            f"{request} needs {size / 2**30:.3g} GiB, but the memory here is "
            f"{most / 2**30:.3g} GiB; {remedy}"
        )
