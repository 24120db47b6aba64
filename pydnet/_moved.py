"""Where the modules and classes of earlier releases are now, for their pickles and imports."""

from __future__ import annotations

import importlib
import sys
import types
from typing import Any

_JOINT = "box", "brownian", "copula", "covariance", "gaussian", "mixture", "product", "strata"
_MODULES = {
    "pydnet.integration": {
        "batch": "state.batch",
        "levels": "studies.multilevel",
        "nodes": "evaluation.nodes",
        "proofs": "planning.choose_size",
        "report": "results.report",
        "result": "results.result",
    },
    "pydnet.measures": {
        **{name: f"joint.{name}" for name in _JOINT},
        **{name: f"univariate.{name}" for name in ("density", "functions", "piecewise")},
        "accurate": "scipy.polynomial_inverse",
        "errors": "core.errors",
        "fast": "univariate.fast_inverse",
        "laws": "core.marginal_set",
        "packing": "core.pickling",
        "scipy_arrays": "scipy.array_parameters",
        "scipy_discrete": "scipy.discrete",
        "scipy_marginal": "scipy.continuous",
        "scipy_source": "scipy.adapter",
    },
    "pydnet.trace": {"errors": "formula.errors", "ufuncs": "record.ufuncs"},
}
_CLASSES = {
    "Distribution": "FromCdf",
    "Laws": "MarginalSet",
    "Quantile": "FromQuantiles",
    "Source": "Adapter",
}


class _Moved(types.ModuleType):
    """Stands under a module's old name, and passes every look-up on."""

    moved_to: str

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(importlib.import_module(self.moved_to), _CLASSES.get(name, name))


def keep_old_paths(package: str) -> None:
    """Make the old names of a package's modules importable."""
    for old, new in _MODULES[package].items():
        module = sys.modules[f"{package}.{old}"] = _Moved(f"{package}.{old}")
        module.moved_to = f"{package}.{new}"
        setattr(sys.modules[package], old, module)
