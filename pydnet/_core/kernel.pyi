from .types import Array, Floats, Words

BITS: int

def tables(levels: Floats, constants: Floats) -> Floats: ...
def weighted_sum(
    columns: Words,
    table: Floats,
    ratios: Floats | None,
    used: Floats | None,
    first: int,
    count: int,
    precise: bool,
) -> Floats: ...
def subset_sums(
    columns: Words,
    table: Floats,
    members: Array,
    offsets: Array,
    first: int,
    count: int,
    precise: bool,
) -> Floats: ...
