"""Boxes, measures on a line, and their products."""

from .box import Box
from .marginal import Marginal
from .product import ProductMeasure

__all__ = ["Box", "Marginal", "ProductMeasure"]
