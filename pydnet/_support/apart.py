"""Long calls of LAPACK, which cannot be interrupted, in a process that can be."""

from __future__ import annotations

import concurrent.futures
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from .progress import Progress

T = TypeVar("T")
_CHILD = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
function, arguments = pickle.load(sys.stdin.buffer)
try:
    outcome = function(*arguments), None
except (ValueError, MemoryError) as error:
    outcome = None, error
pickle.dump(outcome, sys.stdout.buffer)
"""


def interruptibly(label: str, function: Callable[..., T], *arguments: Any) -> T:
    """Return function(*arguments), with the seconds on a terminal. Ctrl-C ends it at once.

    Where no other Python can be started, the call is made here.
    """
    if getattr(sys, "frozen", False) or "python" not in (sys.executable or "").lower():
        return function(*arguments)
    pipes: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.DEVNULL,
    }
    try:
        child = subprocess.Popen([sys.executable, "-c", _CHILD], **pipes)
    except OSError:
        return function(*arguments)
    with (
        child,
        concurrent.futures.ThreadPoolExecutor(1) as pool,
        Progress(label, None, "s") as progress,
    ):
        try:
            talk = pool.submit(
                child.communicate, pickle.dumps(sys.path) + pickle.dumps((function, arguments))
            )
            while not concurrent.futures.wait([talk], 1).done:
                progress.advance()
        finally:
            child.kill()
    if child.returncode:
        return function(*arguments)
    result, error = pickle.loads(talk.result()[0])
    if error:
        raise error
    return result
