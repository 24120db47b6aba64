"""Figures of merit: one table of levels for each figure, and one evaluator for all."""

from .evaluate import merit

__all__ = ["merit"]
