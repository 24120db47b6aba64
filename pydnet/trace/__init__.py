"""Proofs from an integrand's own code: record it as a formula, and bound that."""

from .derived import DerivedWeights, derive_weights, restore_weights
from .errors import NotProvableError

__all__ = ["DerivedWeights", "NotProvableError", "derive_weights", "restore_weights"]
