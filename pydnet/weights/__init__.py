"""Weights gamma_u as users give them, and the structures that sums over subsets work with."""

from .analytic import AnalyticWeights
from .base import Weights
from .general import GeneralWeights
from .pod import OrderWeights, PODWeights
from .product import ProductWeights

__all__ = [
    "AnalyticWeights",
    "GeneralWeights",
    "OrderWeights",
    "PODWeights",
    "ProductWeights",
    "Weights",
]
