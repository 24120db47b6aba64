"""Calling a distribution without its warnings."""

from __future__ import annotations

import contextlib
import os
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np


class _Quiet:
    """Threads that overlap in `catch_warnings` would leave warnings off, so they take turns."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.open: list[tuple[int, Any]] = []  # each scope, with the thread that is in it

    def after_fork(self) -> None:
        """Leave the scopes of a thread that the child does not have."""
        if not self.open or self.open[0][0] != threading.get_ident():
            while self.open:
                self.open.pop()[1].__exit__(None, None, None)
            self.lock = threading.RLock()


_state = _Quiet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_state.after_fork)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """For calls whose values the caller judges."""
    scope = warnings.catch_warnings(action="ignore")
    with _state.lock, scope, np.errstate(all="ignore"):
        _state.open.append((threading.get_ident(), scope))
        try:
            yield
        finally:
            _state.open.pop()
