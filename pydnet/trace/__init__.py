"""Proofs from an integrand's own code: record it as a formula, and bound that."""

from .._moved import keep_old_paths
from .composed import derive_for, enclose_function
from .derived import DerivedWeights, restore_weights
from .formula.errors import NotProvableError

__all__ = [
    "DerivedWeights",
    "NotProvableError",
    "derive_for",
    "enclose_function",
    "restore_weights",
]


keep_old_paths(__name__)
