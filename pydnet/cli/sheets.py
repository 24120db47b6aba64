"""Tables of numbers as people and spreadsheets save them. No cell is dropped without a word."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

from .._support import checks

_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[ed][-+]?[0-9]+)?", re.IGNORECASE)
_LONGEST = 400  # characters of a number
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]{1,40},[0-9]{1,40}(?:e[-+]?[0-9]{1,4})?", re.IGNORECASE)
_FRACTION = re.compile(r",(?:0[0-9]|[0-9]{5})")
# What a spreadsheet writes for a formula that failed: #DIV/0!, #N/A, #NAME?, or a row of #.
_FAILED = re.compile(
    r"#(?:[^\W\d_][\w/¡¿]{1,20}[!?]|[¡¿]\S+|[A-Z]/[A-Z]|N[VB]|#{2,})(?=[\s,;\"]|$)"
)
_NO_VALUE = re.compile(
    r"[-+]?(?:nan|inf|infinity|na|n/a|null|none|true|false|err(?:or)?\b.*|-+|\?+)", re.IGNORECASE
)
_SEPARATOR = re.compile(r'"?sep=(.)"?', re.IGNORECASE)  # Excel's first line


class Row(NamedTuple):
    """The cells of a line; empty ones at its end are gone."""

    line: int
    cells: list[str]

    def fail(self, k: int, cause: str) -> NoReturn:
        """Raise an error about a cell."""
        raise ValueError(f"line {self.line}, cell {k + 1}: {cause}")

    def is_title(self) -> bool:
        """Tell whether it has only words: nothing that is, or was meant to be, a number."""
        return all(
            not _NO_VALUE.fullmatch(cell) and not re.match(r"[^\w]*[0-9]|[#=]", cell)
            for cell in self.cells
        )

    def numbers(self, skipped: int = 0) -> list[float]:
        """Return the cells as numbers, but for the first few."""
        for k, cell in list(enumerate(self.cells))[skipped:]:
            if _DECIMAL_COMMA.fullmatch(cell):
                self.fail(k, f"{cell} has a comma; write decimals with a point")
            if len(cell) > _LONGEST or not _NUMBER.fullmatch(cell):
                self.fail(k, f"{checks.show(cell)} is not a number" if cell else "it is empty")
        return [float(cell.lower().replace("d", "e")) for cell in self.cells[skipped:]]


def _without_comment(line: str) -> str:
    start = line.find("#")
    failed = _FAILED.match(line, start) if start >= 0 else None
    # A run of # before words is a comment; alone in its cell, it is a column that was too narrow.
    if failed and not (failed[0].endswith("#") and re.match(r"\s+\S", line[failed.end() :])):
        return line
    return line.partition("#")[0]


def _rows(text: str, commas_may_be_decimal: bool) -> Iterator[Row]:
    stated = None
    for number, line in enumerate(io.StringIO(text, None), 1):
        line = _without_comment(line.rstrip("\n")).replace("\u2212", "-").replace("\xa0", " ")
        if number == 1 and (declared := _SEPARATOR.fullmatch(line.strip())):
            stated = declared[1]
            continue
        bare = re.sub(r'"[^"]*"', '""', line)
        separator = stated or next((mark for mark in ";\t|," if mark in bare.strip()), " ")
        if separator in ", \t" and commas_may_be_decimal:
            for word in filter(_DECIMAL_COMMA.fullmatch, bare.split()):
                raise ValueError(
                    f"line {number}: {word} may be one number or two; write decimals with a point, "
                    "and a space after a comma"
                )
        try:
            cells = next(csv.reader([line.strip()], delimiter=separator, skipinitialspace=True), [])
        except csv.Error as error:
            raise ValueError(f"line {number}: {error}") from None
        cells = [cell.strip().strip("'") for cell in cells]
        if separator != ";":  # numbers may be apart by spaces too, or by tabs that align them
            cells = [part for cell in cells for part in _parts(cell, separator)]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, cells)


def _parts(cell: str, separator: str) -> list[str]:
    parts = re.split(r"\s*,\s+|\s+", cell) if separator == "\t" else cell.split()
    return parts if len(parts) > 1 and all(map(_NUMBER.fullmatch, parts)) else [cell]


def _data(text: str, commas_may_be_decimal: bool) -> tuple[list[Row], list[Row]]:
    """Return the titles above the numbers, and the rest."""
    rows = list(_rows(text, commas_may_be_decimal))
    start = next((k for k, row in enumerate(rows) if not row.is_title()), len(rows))
    if start == len(rows):
        raise ValueError("it holds no numbers")
    return rows[:start], rows[start:]


def _counts(values: list[float]) -> bool:
    """Tell whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(values) > 1 and any(values == list(range(k, k + len(values))) for k in (0, 1))


def number_list(text: str) -> list[float]:
    """Read numbers in one row, in one column, beside their index, or wrapped over lines."""
    rows = _data(text, commas_may_be_decimal=True)[1]
    indent = min(next(k for k, cell in enumerate(row.cells) if cell) for row in rows)
    table = [row.numbers(indent) for row in rows]
    if _counts([values[0] for values in table]) and any(len(values) > 1 for values in table):
        for row, values in zip(rows, table):
            if len(values) != 2:
                row.fail(indent + min(len(values), 2), "beside the index must stand one weight")
        return [values[1] for values in table]
    if len(rows) > 1 and all(len(values) == 2 for values in table):
        rows[0].fail(
            indent + 1,
            "there are two columns, and the first does not count the coordinates; keep only the "
            "weights",
        )
    if len(rows) == 2 and len(table[0]) == len(table[1]) and _counts(table[0]):
        return table[1]
    return [value for values in table for value in values]


def number_table(text: str) -> list[list[float]]:
    """Read rows of equal length, perhaps under a title."""
    rows = _data(text, commas_may_be_decimal=False)[1]
    pairs = [",".join(row.cells) for row in rows]
    # Whole numbers in two columns are a table, unless they look like the digits of fractions.
    if all(map(_DECIMAL_COMMA.fullmatch, pairs)) and any(map(_FRACTION.search, pairs)):
        rows[0].fail(1, "the commas may be decimal ones; write decimals with a point")
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            cause = f"the row has {len(row.cells)} cells, but the first has {len(rows[0].cells)}"
            row.fail(min(len(row.cells), len(rows[0].cells)), cause)
    return [row.numbers() for row in rows]
