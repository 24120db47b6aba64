from collections.abc import Callable

from .types import Array, Floats

def run(
    code: Array,
    numbers: Floats,
    loads: Array,
    results: Array,
    low: Floats,
    high: Floats,
    out: Floats,
    registers: Floats,
    call: Callable[[int], None],
) -> None: ...
