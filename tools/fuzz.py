"""Fuzz the text parsers for a bounded time, by mutating valid files.

A mutant must be refused with a one-line error, or give a rule that works and survives a round trip.
Mutants that are accepted, or that raise a new kind of error, are mutated further.
"""

from __future__ import annotations

import argparse
import random
import re
import time
from collections.abc import Callable

import numpy as np

import pydnet
from pydnet.cli import specs
from pydnet.io.lines import FormatError, decode
from pydnet.io.readers import DIALECTS, read_text
from pydnet.io.writers import write_text

NUMBERS = [0, 1, 2, 3, 63, 64, 65, 2**20, 2**31, 2**32, 2**63, 2**64 - 1, 2**64, 10**39, 10**400]
PIECES = [str(number).encode() for number in NUMBERS] + [
    *b'- + . e # , : ^ * j [ ] { } " null true 1e999 NaN'.split(),
    *(b"\n", b"\r", b" ", b"\0", b"\xff\xfe", b"\xef\xbb\xbf", "٣²".encode(), b" # interlacing"),
    *(f"# {dialect.phrase or dialect.format}\n".encode() for dialect in DIALECTS),
]


def rule_file(data: bytes) -> None:
    """Read a rule, use it, and write it."""
    rule = read_text("mutant", decode(data), None)
    points = rule.points(min(rule.n, 8), start=max(rule.n - 8, 0))
    assert np.all((points >= 0) & (points < 1))
    try:
        back = read_text("copy", write_text(rule, None), None)
    except FormatError as error:
        raise AssertionError("the copy cannot be read") from error
    assert np.array_equal(back.columns, rule.columns)


def weights_file(data: bytes) -> None:
    """Read a file of weights, and use them."""
    assert pydnet.bounds.trivial(specs.weights_in("mutant", decode(data), 3)) >= 0


def weights_spec(data: bytes) -> None:
    """Read the short description of weights, and use them."""
    text = decode(data)
    assert ":" not in text or pydnet.bounds.trivial(specs.weights_of(text, 3)) >= 0


def corpus() -> dict[Callable[[bytes], None], list[bytes]]:
    """Return valid inputs of each parser."""
    lattice = pydnet.PolynomialLattice(19, [1, 7, 12, 5])
    rules = [write_text(lattice, format) for format in ("dnet", "plattice")]
    rules += [write_text(pydnet.sobol(5), format) for format in ("sobol", "soboljk")]
    rules += ["2\n2\n4\n4\n19\n1\n7\n12\n5", "2\n2\n3\n4 2\n4 6", "3\n10\n2 1 0 1\n3 2 1 1 3"]
    files = [
        "1 0.5 # comment\n2.5e-1",
        '{"type": "pod", "Gamma": [1, 2], "gamma": [1, 0.5, 0.25]}',
        '{"type": "general", "s": 3, "subsets": [[[0, 2], 0.5], [[1], 1]]}',
        '{"type": "factorial", "power": 2, "gamma": [1, 0.5, 0.25]}',
    ]
    short = ["product:3*j^-2", "product:0.9^j", "order:1,0.5", "pod:factorial^2:1,2,3"]
    texts = {rule_file: rules, weights_file: files, weights_spec: short}
    return {parser: [text.encode() for text in found] for parser, found in texts.items()}


def mutate(data: bytes, others: list[bytes], rng: random.Random) -> bytes:
    """Replace a number, or any short stretch."""
    numbers = list(re.finditer(rb"[0-9]+", data))
    if numbers and rng.random() < 0.5:
        start, stop = rng.choice(numbers).span()
        piece = str(rng.choice([rng.choice(NUMBERS), rng.randrange(20)])).encode()
    else:
        start = rng.randrange(len(data) + 1)
        stop = start + rng.choice([0, 0, 1, 2, 8, len(data)])
        line = rng.choice(rng.choice(others).splitlines(True) or [b""])
        piece = rng.choice([b"", rng.choice(PIECES), rng.randbytes(1), line])
    return (data[:start] + piece + data[stop:])[:2000]


def fuzz(seed: int, more: Callable[[int], bool]) -> tuple[int, int]:
    """Go on while more(mutants so far); return how many were tried, and how many accepted."""
    rng, pools, errors, count, accepted = random.Random(seed), corpus(), set(), 0, 0
    while more(count):
        parser = rng.choice([rule_file, rule_file, *pools])
        data = rng.choice(pools[parser])
        for _ in range(rng.choice([1, 1, 2, 4])):
            data = mutate(data, pools[parser], rng)
        count += 1
        try:
            try:
                parser(data)
                accepted, keep = accepted + 1, len(pools[parser]) < 500
            except ValueError as error:
                assert isinstance(error, FormatError) or parser is not rule_file
                assert "\n" not in str(error)
                kind = re.sub(r"""['"].*|[0-9]+""", "", str(error))[:60]
                keep = kind not in errors
                errors.add(kind)
        except Exception as error:
            error.add_note(f"seed {seed}: {parser.__name__}({data!r})")
            raise
        pools[parser] += [data] * keep
    return count, accepted


def main() -> None:
    """Fuzz until the time is up, or a parser fails."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=random.randrange(2**32))
    options = parser.parse_args()
    end = time.monotonic() + options.seconds
    count, accepted = fuzz(options.seed, lambda _: time.monotonic() < end)
    print(f"seed {options.seed}: {count} mutants, {accepted} accepted, no fault")


if __name__ == "__main__":
    main()
