from .types import Array, Floats

LEAF_SIZE: int

def load(x: Array, row: int, start: int, values: Floats, scale: float) -> None: ...
def radix4(
    x: Array, roots: Array, node: int, start: int, quarter: int, count: int, forward: bool
) -> None: ...
def descend(
    x: Array, factor: Array | None, roots: Array, node: int, start: int, size: int
) -> None: ...
