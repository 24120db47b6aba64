from .types import Array, Floats, Words

def choose(
    weights: Floats,
    shares: Floats,
    z: Floats,
    places: Array,
    rows: Words,
    reduced: Words,
    figures: Floats,
    scores: Floats,
    low: int,
    m: int,
    kept: int,
) -> None: ...
def folded(cosets: Floats, parents: Array, rows: Words) -> Floats: ...
