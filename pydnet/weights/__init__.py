"""Weights gamma_u, each class of which knows how to sum a product over subsets."""

from .base import Weights
from .general import GeneralWeights
from .pod import OrderWeights, PODWeights
from .product import ProductWeights

__all__ = ["GeneralWeights", "OrderWeights", "PODWeights", "ProductWeights", "Weights"]
