"""Boxes, measures on a line, their products, and maps and mixtures of those."""

from .._moved import keep_old_paths
from .base import Measure
from .joint.box import Box
from .joint.brownian import BrownianMotion
from .joint.copula import Copula
from .joint.gaussian import Gaussian
from .joint.mixture import Mixture
from .joint.posterior import Posterior
from .joint.product import ProductMeasure
from .marginal import Marginal

__all__ = [
    "Box",
    "BrownianMotion",
    "Copula",
    "Gaussian",
    "Marginal",
    "Measure",
    "Mixture",
    "Posterior",
    "ProductMeasure",
]


keep_old_paths(__name__)
