"""Quasi-Monte Carlo integration against product measures, with proved error bounds.

Start with `integrate`, `ProductMeasure`, `sobol` and `cbc`.
"""

import importlib
from typing import TYPE_CHECKING

from ._version import __version__
from .include import get_include
from .nets import DigitalNet, DigitalSequence, PolynomialLattice, niederreiter, sobol

# These are imported on first use, so that a program pays only for what it needs.
_MODULES = ("basis", "bounds", "gf2", "norms", "plot", "qmc", "tables", "tractability")
_NAMES = {
    "bounds": ("ErrorBound", "error_bound"),
    "figures": ("merit",),
    "integration": (
        "Batch",
        "ConvergenceWarning",
        "IntegrationResult",
        "MultilevelResult",
        "QuantileResult",
        "QuantileRun",
        "Run",
        "SensitivityResult",
        "SensitivityRun",
        "UnreachableToleranceError",
        "integrate",
        "multilevel",
        "quantile",
        "sensitivity",
    ),
    "io": ("FormatError", "load", "save"),
    "measures": (
        "Box",
        "BrownianMotion",
        "Copula",
        "Gaussian",
        "Marginal",
        "Mixture",
        "Posterior",
        "ProductMeasure",
    ),
    "search": (
        "RepeatedComponentsWarning",
        "cbc",
        "korobov_search",
        "random_search",
        "sequence_search",
    ),
    "trace": ("NotProvableError",),
    "weights": (
        "AnalyticWeights",
        "GeneralWeights",
        "OrderWeights",
        "PODWeights",
        "ProductWeights",
        "Weights",
    ),
}

if TYPE_CHECKING:
    from . import basis, bounds, gf2, norms, tables, tractability
    from . import plot as plot
    from . import qmc as qmc
    from .bounds import ErrorBound, error_bound
    from .figures import merit
    from .integration import (
        Batch,
        ConvergenceWarning,
        IntegrationResult,
        MultilevelResult,
        QuantileResult,
        QuantileRun,
        Run,
        SensitivityResult,
        SensitivityRun,
        UnreachableToleranceError,
        integrate,
        multilevel,
        quantile,
        sensitivity,
    )
    from .io import FormatError, load, save
    from .measures import (
        Box,
        BrownianMotion,
        Copula,
        Gaussian,
        Marginal,
        Mixture,
        Posterior,
        ProductMeasure,
    )
    from .search import (
        RepeatedComponentsWarning,
        cbc,
        korobov_search,
        random_search,
        sequence_search,
    )
    from .trace import NotProvableError
    from .weights import (
        AnalyticWeights,
        GeneralWeights,
        OrderWeights,
        PODWeights,
        ProductWeights,
        Weights,
    )
else:

    def __getattr__(name: str) -> object:
        for module, names in _NAMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f".{module}", __name__), name)
                return globals()[name]
        if name in _MODULES or name in _NAMES:
            return importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*__all__, *_MODULES})


__all__ = [
    "AnalyticWeights",
    "Batch",
    "Box",
    "BrownianMotion",
    "ConvergenceWarning",
    "Copula",
    "DigitalNet",
    "DigitalSequence",
    "ErrorBound",
    "FormatError",
    "Gaussian",
    "GeneralWeights",
    "IntegrationResult",
    "Marginal",
    "Mixture",
    "MultilevelResult",
    "NotProvableError",
    "OrderWeights",
    "PODWeights",
    "PolynomialLattice",
    "Posterior",
    "ProductMeasure",
    "ProductWeights",
    "QuantileResult",
    "QuantileRun",
    "RepeatedComponentsWarning",
    "Run",
    "SensitivityResult",
    "SensitivityRun",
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
    "multilevel",
    "niederreiter",
    "norms",
    "quantile",
    "random_search",
    "sequence_search",
    "save",
    "sensitivity",
    "sobol",
    "tables",
    "tractability",
]
