"""A progress bar on standard error."""

from __future__ import annotations

import sys
import time
from typing import Any

from . import checks


class Progress:
    """By default (`show=None`) it appears only on a terminal, and only after a second."""

    def __init__(self, label: str, total: int | None, unit: str, show: bool | None = None) -> None:
        if show is None:
            self._delay = 1.0 if getattr(sys.stderr, "isatty", bool)() else float("inf")
        else:
            self._delay = 0.0 if checks.flag("progress", show) else float("inf")
        self._options = {"desc": label, "total": total, "unit": unit, "leave": bool(show)}
        self._began = time.monotonic()
        self._done = 0
        self._bar: Any = None

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def expect(self, count: int) -> None:
        """Say how much work is still to come."""
        self._options["total"] = self._done + count
        if self._bar is not None:
            self._bar.total = self._done + count

    def say(self, text: str) -> None:
        """Show some words after the bar."""
        self._options["postfix"] = text
        if self._bar is not None:
            self._bar.set_postfix_str(text, refresh=False)

    def advance(self, count: int = 1) -> None:
        """Count finished work."""
        self._done += count
        if self._bar is not None:
            self._bar.update(count)
        elif time.monotonic() - self._began >= self._delay:
            self._delay = float("inf")  # keeps other threads from opening a second bar
            from tqdm import tqdm

            # tqdm's monitor is a thread that would outlive the call.
            bar: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
            self._bar = bar(miniters=1, initial=self._done, unit_scale=True, **self._options)
