"""The command `pydnet`."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence

from .parser import build_parser

__all__ = ["main"]


def _say(kind: str, message: object) -> None:
    print(f"pydnet: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its status: 0, 1 for an error, or 130 for Ctrl-C."""
    options = build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            options.run(options)
            sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes it at exit
    except KeyboardInterrupt:
        return 130
    except (ValueError, TypeError, OSError, MemoryError) as error:
        named = isinstance(error, OSError) and error.filename is not None
        _say(
            "error",
            f"{error.filename}: {error.strerror}"
            if isinstance(error, OSError) and named
            else error,
        )
        return 1
    return 0
