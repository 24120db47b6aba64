"""Searches for the generating vector of a polynomial lattice."""

from .components import RepeatedComponentsWarning, cbc
from .sampling import korobov_search, random_search
from .sequences import sequence_search

__all__ = ["RepeatedComponentsWarning", "cbc", "korobov_search", "random_search", "sequence_search"]
