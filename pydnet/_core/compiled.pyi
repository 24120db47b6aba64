from .types import Floats

SIGNATURES: tuple[str, ...]

def call(capsule: object, x: Floats) -> Floats: ...
