from .types import Array, Floats

PIECE_DEGREE: int

def quantiles(
    x: Floats,
    pieces: Floats,
    bits: int,
    octaves: int,
    odd: bool = ...,
    loc: float = ...,
    scale: float = ...,
    a: float = ...,
    b: float = ...,
) -> Array: ...
def evaluate_series(t: Floats, panel: Array, series: Floats) -> None: ...
def solve_series(y: Floats, panel: Array, series: Floats) -> None: ...
