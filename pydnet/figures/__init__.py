"""Figures of merit: one table of levels for each figure, and one evaluator for all."""

from .public import merit

__all__ = ["merit"]
