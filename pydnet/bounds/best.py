"""Where pickles of version 0.1 look for `ErrorBound`."""

from .sharp import ErrorBound

__all__ = ["ErrorBound"]
