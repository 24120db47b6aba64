"""Boxes, measures on a line, their products, and maps and mixtures of those."""

from .base import Measure
from .box import Box
from .brownian import BrownianMotion
from .copula import Copula
from .gaussian import Gaussian
from .marginal import Marginal
from .mixture import Mixture
from .product import ProductMeasure

__all__ = [
    "Box",
    "BrownianMotion",
    "Copula",
    "Gaussian",
    "Marginal",
    "Measure",
    "Mixture",
    "ProductMeasure",
]
