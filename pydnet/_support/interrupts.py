"""Holding Ctrl-C back for a moment."""

from __future__ import annotations

import _signal as signal  # `signal` itself takes 20 times as long, to look for handlers in an enum
import contextlib
import threading
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Deliver a Ctrl-C at the end of a short step, which it would tear or be lost in.

    h5py calls back into Python in places where it cannot pass an exception on, and freeing one of
    its objects is such a place. So decorate the function that holds them: its locals go first.
    """
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held: list[Any] = []
    signal.signal(signal.SIGINT, lambda *arguments: held.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(*held[0])
