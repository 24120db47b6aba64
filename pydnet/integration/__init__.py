"""Integration against a measure."""

from .._moved import keep_old_paths
from .api import integrate
from .planning.choose_size import UnreachableToleranceError
from .results.report import ConvergenceWarning
from .results.result import IntegrationResult
from .run import Run
from .state.batch import Batch
from .studies.multilevel import MultilevelResult, multilevel
from .studies.sensitivity import SensitivityResult, sensitivity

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


keep_old_paths(__name__)
