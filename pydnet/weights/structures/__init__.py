"""The structures of weights. All that depends on a structure is in that structure's file."""

from .base import Structure
from .listed import Listed
from .orders import Orders
from .product import Product

__all__ = ["Listed", "Orders", "Product", "Structure"]
