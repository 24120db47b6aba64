from .types import Array, Floats

ADD: int
SUBTRACT: int
MULTIPLY: int
DIVIDE: int

def combine(operation: int, x: Array, y: Array, out: Array) -> None: ...
def totals(x: Floats, offsets: Array, out: Floats) -> None: ...
