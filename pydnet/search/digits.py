"""Sequences whose rows are chosen one by one, the weightiest digit first, for the digit figure.

The figure is a sum over terms t of shares[t] times the weight of the dual net, where digit j of
coordinate i weighs lengths[t, i] 2^-(j + 1). It is that of docs/higher-order.md.
"""

from __future__ import annotations

import numpy as np

from .._core import rows as core
from .._core.types import Floats, Words
from .._support import limits
from .._support.progress import Progress
from ..nets import DigitalSequence

_DIGITS = 52  # the later ones are cut from a point
_TASK = 2**22  # numbers that one call of the kernel goes over
_LONGEST = 2.0**40  # a longer side gives no bound, and must not make the search overflow


def transposed(words: Words) -> Words:
    """Turn each coordinate's 64 columns, first digit on top, into rows with column k in bit k."""
    bits = np.unpackbits(words.astype(">u8").view(np.uint8).reshape(len(words), 64, 8), axis=2)
    rows = np.packbits(np.ascontiguousarray(bits.swapaxes(1, 2)), axis=2, bitorder="little")
    return rows.view("<u8")[..., 0].astype(np.uint64)


def columns_of(rows: Words) -> Words:
    """Undo `transposed`."""
    octets = rows.astype("<u8").view(np.uint8).reshape(len(rows), 64, 8)
    bits = np.ascontiguousarray(np.unpackbits(octets, axis=2, bitorder="little").swapaxes(1, 2))
    return np.packbits(bits, axis=2).view(">u8")[..., 0].astype(np.uint64)


def extended(
    rule: DigitalSequence,
    shares: Floats,
    lengths: Floats,
    m: int,
    m_min: int,
    kept: int,
    progress: bool | None = None,
) -> DigitalSequence:
    """Choose the columns kept ... m - 1 of a rule with 64, for the sizes 2^m_min ... 2^m."""
    terms, s = lengths.shape
    limits.require_memory((16 * (terms + 1) << m) + 2**13 * s, f"a search at m = {m}", "lower m")
    rows, lengths = transposed(rule.words), np.clip(lengths, 2.0**-200, _LONGEST)
    halvings = 2.0 ** -np.arange(2, _DIGITS + 2)
    order = np.argsort(-np.outer(shares @ lengths, halvings).ravel(), kind="stable")
    places = np.column_stack(np.divmod(order, _DIGITS))
    weights, scores = np.zeros((terms, 2 << m)), np.empty(2 << m - kept)
    weights[:, 1 << np.arange(m_min, m + 1)] = 1
    figures, reduced = np.zeros(m + 1), np.zeros((s, m), np.uint64)
    step = max(_TASK // weights.size, 1)
    with Progress("search", len(places), "digits", progress) as bar:
        for part in np.split(places, range(step, len(places), step)):
            z = np.ascontiguousarray(lengths[:, part[:, 0]].T * halvings[part[:, 1], None])
            core.choose(weights, shares, z, part, rows, reduced, figures, scores, m_min, m, kept)
            bar.advance(len(part))
    parts = rule.parts._replace(columns=columns_of(rows))
    return DigitalSequence.from_parts(parts, rule.construction)


def digit_sequence(
    shares: Floats,
    lengths: Floats,
    m: int,
    m_min: int,
    generator: np.random.Generator,
    progress: bool | None = None,
) -> DigitalSequence:
    """Search the first m columns. The later ones, and the negligible digits, are random."""
    columns = generator.integers(2**64, size=(lengths.shape[1], 64), dtype=np.uint64)
    return extended(DigitalSequence(columns), shares, lengths, m, m_min, 0, progress)
