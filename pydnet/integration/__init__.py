"""Integration against a measure."""

from .api import integrate
from .batch import Batch
from .indices import SensitivityResult, sensitivity
from .levels import MultilevelResult, multilevel
from .proofs import UnreachableToleranceError
from .report import ConvergenceWarning
from .result import IntegrationResult
from .run import Run

__all__ = [
    "Batch",
    "ConvergenceWarning",
    "IntegrationResult",
    "MultilevelResult",
    "Run",
    "SensitivityResult",
    "UnreachableToleranceError",
    "integrate",
    "multilevel",
    "sensitivity",
]
