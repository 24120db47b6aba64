"""Integration against a product measure."""

from .driver import ConvergenceWarning, integrate
from .proofs import UnreachableToleranceError
from .result import IntegrationResult

__all__ = ["ConvergenceWarning", "IntegrationResult", "UnreachableToleranceError", "integrate"]
