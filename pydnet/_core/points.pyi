from collections.abc import Sequence

from .types import Array, Words

INTEGER: int
DOUBLE: int
FLOAT: int

class Source:
    def __init__(
        self, steps: Words, shift: Words, keys: Words | None, alpha: int, digits: int
    ) -> None: ...
    def fill(self, out: Array, start: int, gray: bool, kind: int, center: bool) -> None: ...
    def fill_spans(
        self,
        out: Array,
        spans: Sequence[tuple[int, int, int]],
        words: Words,
        as_shifts: bool,
        kind: int,
        center: bool,
    ) -> None: ...
