"""The refusal of code that cannot be proved."""

from __future__ import annotations

import inspect
import linecache
from collections.abc import Iterable
from types import FrameType
from typing import Any, NamedTuple

LIBRARIES = ("pydnet", "numpy", "scipy", "contextlib", "functools")
ESTIMATE = "leave out prove to get an estimated error"


def is_library(frame: FrameType) -> bool:
    """Tell whether code is pydnet's, NumPy's or SciPy's own."""
    return str(frame.f_globals.get("__name__")).split(".")[0] in LIBRARIES


def innermost(f: Any) -> Any:
    """Return the Python function that holds the code of a callable, if there is one."""
    while hasattr(f, "func") and hasattr(f, "args"):  # a partial function, or one after a map
        f = f.func
    f = inspect.unwrap(f)
    return f if hasattr(f, "__code__") else type(f).__call__


class NotProvableError(ValueError):
    """No bound can be proved from the code of f.

    Attributes
    ----------
    operation : str
    filename : str or None
    lineno : int or None
        Where f does it.
    """

    operation: str
    filename: str | None
    lineno: int | None
    is_about_domain = False  # the code was read, but may have a pole


class Origin(NamedTuple):
    """An operation, and the line of the user's code that asked for it."""

    operation: str
    filename: str | None = None
    lineno: int | None = None

    @classmethod
    def among(cls, operation: str, frames: Iterable[tuple[FrameType, int]]) -> Origin:
        """Take the first of the frames that is not a library's."""
        within = ""
        for frame, lineno in frames:
            module = str(frame.f_globals.get("__name__")).split(".")
            if module[0] == "scipy":
                within = f" within {'.'.join(module[:2])}'s {frame.f_code.co_name}"
            if not is_library(frame):
                return cls(operation + within, frame.f_code.co_filename, lineno)
        return cls(operation)

    @classmethod
    def of(cls, f: Any) -> Origin:
        """Take the first line of a function's own code."""
        code = getattr(innermost(f), "__code__", None)
        return cls("the function", *((code.co_filename, code.co_firstlineno) if code else ()))

    @classmethod
    def here(cls, operation: str) -> Origin:
        """Take the innermost line of the user's that is running."""

        def frames() -> Iterable[tuple[FrameType, int]]:
            frame = inspect.currentframe()
            while frame := frame and frame.f_back:
                yield frame, frame.f_lineno

        return cls.among(operation, frames())

    def refusal(self, reason: str, remedy: str = "") -> NotProvableError:
        """Return the error for this place."""
        place = ""
        if self.filename and self.lineno:
            code = linecache.getline(self.filename, self.lineno).strip()[:120]
            place = f" in line {self.lineno} of {self.filename}" + (f" (`{code}`)" if code else "")
        ways = f"{remedy}, or {ESTIMATE}" if remedy else ESTIMATE
        error = NotProvableError(
            f"f cannot be proved: {self.operation}{place} {reason}. {ways[0].upper()}{ways[1:]}"
        )
        error.operation, error.filename, error.lineno = self
        return error


def with_other_way(error: NotProvableError, way: str) -> NotProvableError:
    """Replace the last advice of a refusal, for a call that has no `prove`."""
    start, last = str(error)[: -len(ESTIMATE)], str(error)[-len(ESTIMATE) :]
    error.args = (start + (way if last.islower() else way[0].upper() + way[1:]),)
    return error
