"""Proofs from an integrand's own code: record it as a formula, and bound that."""

from .._moved import keep_old_paths
from .composed import enclose_function
from .derived import DerivedWeights, derive_weights, restore_weights
from .formula.errors import NotProvableError
from .reading import Recording, recording_of

__all__ = [
    "DerivedWeights",
    "NotProvableError",
    "Recording",
    "derive_weights",
    "recording_of",
    "enclose_function",
    "restore_weights",
]


keep_old_paths(__name__)
