"""Marginals that are tied together by a Gaussian or a Student copula."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.types import Floats
from ..._support import checks
from ..base import Chain, Mapped, Transform
from ..core.errors import NoFormulaError
from ..core.labels import aligned, first_names
from .covariance import Affine, checked_matrix, factor_of
from .foreign import is_salib
from .gaussian import FACTORS, Radial, normals
from .product import ProductMeasure

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_LEAST_DF = 0.25  # with fewer, the variance of the normals overflows at the outermost nodes
_UNIT = 1e-6  # by which a computed correlation's diagonal may miss 1


class _Marginals(Transform):
    """Takes standard normal or Student coordinates to the marginals, by their probabilities."""

    product: ProductMeasure
    df: float | None

    def __init__(self, product: ProductMeasure, df: float | None) -> None:
        self._set(product=product, df=df, thread_safe=product.laws.thread_safe)
        self._set(laws=(product.laws,))

    def __call__(self, z: Floats) -> Floats:
        from scipy import special

        x = np.empty(z.shape)
        for law, columns in self.product.laws.groups:
            part = z.take(columns, axis=1)
            if self.df is None and (nodes := law.of_normal(part)) is None:
                with np.errstate(over="ignore"):
                    nodes = law.from_normal(part)
            elif self.df is not None:
                law.invert((nodes := special.stdtr(self.df, part)).reshape(-1))
            x[:, columns] = nodes
        return x

    def formula(self, z: Any) -> Any:
        laws = self.product.laws
        columns = [laws.distinct[k].of_normal(z[:, i]) for i, k in enumerate(laws.index)]
        if self.df is not None or any(column is None for column in columns):
            raise NoFormulaError(
                "only a Gaussian copula of normal, lognormal or uniform marginals has a formula"
            )
        return np.stack(columns, axis=1)


class Copula(Mapped):
    """Dependent inputs with the given marginals.

    Parameters
    ----------
    marginals : sequence
        As for `ProductMeasure`.
    correlation : array or float
        Of the normal or Student vector behind them, not of the inputs. A number stands for every
        pair. For a rank correlation r of Spearman's, a Gaussian copula needs 2 sin(pi r / 6).
    df : float, optional
        The degrees of freedom of a Student copula, which takes one more coordinate.
    factor : {"pca", "cholesky"}
        As for `Gaussian`.

    Examples
    --------
    >>> import pydnet
    >>> from scipy import stats
    >>> loads = Copula([stats.expon(), stats.uniform()], 0.6)
    >>> pydnet.integrate(lambda x: x, loads, rng=0).estimate.round(3).tolist()
    [1.0, 0.5]
    """

    def __init__(
        self,
        marginals: Iterable[Any],
        correlation: ArrayLike,
        *,
        df: float | None = None,
        factor: str = "pca",
    ) -> None:
        order = (
            list(marginals) if isinstance(marginals, Mapping) and not is_salib(marginals) else None
        )
        marginals, correlation = aligned(
            {"marginals": marginals, "correlation": correlation}, order
        )
        product = marginals if isinstance(marginals, ProductMeasure) else ProductMeasure(marginals)
        if product.names and first_names(correlation) and not order:
            correlation = correlation.rename(index=str, columns=str)
            (correlation,) = aligned({"correlation": correlation}, list(product.names))
        self._set(names=product.names or first_names(correlation))
        factor, s = checks.choice("factor", factor, FACTORS), product.s
        if df is not None and (df := checks.real("df", df, _LEAST_DF, np.inf, "[]")) == np.inf:
            df = None
        matrix, slack = checked_matrix("correlation", correlation, s)
        if not np.ndim(correlation):
            matrix = np.where(np.eye(s), 1, matrix[0, 0])
        if (wrong := np.flatnonzero(np.abs(np.diag(matrix) - 1) > _UNIT)).size:
            i = wrong[0]
            raise ValueError(
                f"correlation must have 1 on its diagonal, not {matrix[i, i]} at [{i}, {i}]"
            )
        np.fill_diagonal(matrix, 1)
        steps = [Affine(np.zeros(s), factor_of("correlation", matrix, factor, slack))]
        radial = [] if df is None else [Radial()]
        super().__init__(normals(s, df), Chain(*radial, *steps, _Marginals(product, df)))

    def __repr__(self) -> str:
        return f"Copula(s={self.s})"
