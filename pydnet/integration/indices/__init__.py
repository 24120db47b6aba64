"""Sobol' indices: the shares of an output's variance that each input accounts for."""

from .api import sensitivity
from .result import SensitivityResult
from .run import SensitivityRun

__all__ = ["SensitivityResult", "SensitivityRun", "sensitivity"]
