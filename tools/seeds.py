"""The command line that the fuzzers of proofs share."""

from __future__ import annotations

import argparse
import collections
import time
from collections.abc import Callable


def try_seeds(check: Callable[[int], str], description: str | None) -> None:
    """Check one seed after another, print each failure and the count of each outcome, and exit."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--cases", type=int, help="in place of a time")
    parser.add_argument("--seed", type=int, default=1000)
    given, counts = parser.parse_args(), collections.Counter[str]()
    end = time.monotonic() + given.seconds
    while counts.total() < given.cases if given.cases else time.monotonic() < end:
        try:
            counts[check(seed := given.seed + counts.total())] += 1
        except Exception as fault:
            print(f"seed {seed}: {fault!r}", flush=True)
            counts["failed"] += 1
    print(", ".join(f"{count} {outcome}" for outcome, count in counts.items()))
    raise SystemExit(bool(counts["failed"]))
