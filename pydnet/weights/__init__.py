"""Weights gamma_u as users give them, and the structures that sums over subsets work with."""

from .base import Weights
from .general import GeneralWeights
from .pod import OrderWeights, PODWeights
from .product import ProductWeights

__all__ = ["GeneralWeights", "OrderWeights", "PODWeights", "ProductWeights", "Weights"]
