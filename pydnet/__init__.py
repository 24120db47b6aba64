"""Quasi-Monte Carlo integration against product measures, with proved error bounds.

Start with `integrate`, `ProductMeasure`, `sobol` and `cbc`.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from . import basis, bounds, gf2, norms, tables, tractability
from ._version import __version__
from .bounds import ErrorBound, error_bound
from .figures import merit
from .include import get_include
from .integration import ConvergenceWarning, IntegrationResult, UnreachableToleranceError, integrate
from .io import FormatError, load, save
from .measures import Box, Marginal, ProductMeasure
from .nets import DigitalNet, DigitalSequence, PolynomialLattice, niederreiter, sobol
from .search import RepeatedComponentsWarning, cbc, korobov_search, random_search
from .weights import GeneralWeights, OrderWeights, PODWeights, ProductWeights, Weights

if TYPE_CHECKING:
    from . import plot as plot
    from . import qmc as qmc

__all__ = [
    "Box",
    "ConvergenceWarning",
    "DigitalNet",
    "DigitalSequence",
    "ErrorBound",
    "FormatError",
    "GeneralWeights",
    "IntegrationResult",
    "Marginal",
    "OrderWeights",
    "PODWeights",
    "PolynomialLattice",
    "ProductMeasure",
    "ProductWeights",
    "RepeatedComponentsWarning",
    "UnreachableToleranceError",
    "Weights",
    "__version__",
    "basis",
    "bounds",
    "cbc",
    "error_bound",
    "get_include",
    "gf2",
    "integrate",
    "korobov_search",
    "load",
    "merit",
    "niederreiter",
    "norms",
    "random_search",
    "save",
    "sobol",
    "tables",
    "tractability",
]


def __getattr__(name: str) -> ModuleType:
    if name in ("plot", "qmc"):  # imported on first use, like the packages that they need
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
