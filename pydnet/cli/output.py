"""Where the command's results go."""

from __future__ import annotations

import errno
import json
import math
import os
import sys
from argparse import Namespace
from typing import Any


def _strict(value: Any) -> Any:
    """JSON has no infinity, so it becomes a string."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_strict, value))
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def report(options: Namespace, facts: dict[str, Any]) -> None:
    """Print facts as a table, or as JSON."""
    if options.json:
        print(json.dumps(_strict(facts)))
        return
    width = max(map(len, facts)) + 2
    for name, value in facts.items():
        text = json.dumps(value) if isinstance(value, dict | list) else str(value)
        print(name.ljust(width) + (text if len(text) < 200 else f"{text[:160]} ... (see --json)"))


def check_output(options: Namespace, format: str | None) -> None:
    """Find a bad place for the result before the work is done."""
    if options.output in (None, "-"):
        if format == "hdf5" or (format == "npy" and sys.stdout.isatty()):
            raise ValueError(f"the format {format} needs a file; give -o")
    elif os.path.isdir(options.output):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), options.output)
    elif not os.path.isdir(os.path.dirname(options.output) or "."):
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist", options.output)
