"""Integration against a product measure."""

from .api import integrate
from .batch import Batch
from .proofs import UnreachableToleranceError
from .report import ConvergenceWarning
from .result import IntegrationResult
from .run import Run

__all__ = [
    "Batch",
    "ConvergenceWarning",
    "IntegrationResult",
    "Run",
    "UnreachableToleranceError",
    "integrate",
]
