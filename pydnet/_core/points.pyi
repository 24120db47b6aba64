from .types import Array, Words

INTEGER: int
DOUBLE: int
FLOAT: int

class Source:
    def __init__(
        self, steps: Words, shift: Words, keys: Words | None, alpha: int, digits: int
    ) -> None: ...
    def fill(self, out: Array, start: int, gray: bool, kind: int, center: bool) -> None: ...
