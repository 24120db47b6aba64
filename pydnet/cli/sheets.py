"""Tables as people and spreadsheets save them: from text to cells, and from cells to numbers."""

from __future__ import annotations

import csv
import io
import re
from typing import NamedTuple, NoReturn

from .._support import checks

_LONGEST = 400  # characters of a number
# Fortran writes D for E, and drops the letter before an exponent of three digits.
_NUMBER = re.compile(
    r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[ed]([-+]?[0-9]+)|([-+][0-9]{3}))?", re.IGNORECASE
)
_WITH_COMMA = re.compile(r"[-+]?[0-9]{1,40},[0-9]{1,40}(?:e[-+]?[0-9]{1,4})?", re.IGNORECASE)
_GROUPED = r"[-+]?[1-9][0-9]{0,2}(?:[%s'’ \u202f][0-9]{3})+(?:%s[0-9]+)?"
_THOUSANDS = {".": re.compile(_GROUPED % (",", r"\.")), ",": re.compile(_GROUPED % (".", ","))}
# What a spreadsheet writes for a formula that failed: #DIV/0!, #N/A, #NAME?, or a row of #.
_FAILED = re.compile(
    r"#(?:[^\W\d_][\w/¡¿]{1,20}[!?]|[¡¿]\S+|[A-Z]/[A-Z]|N[VB]|#{2,})(?=[\s,;\"]|$)"
)
_NO_VALUE = re.compile(
    r"[-+]?(?:nan(?:\(.*\))?|inf|infinity|na|<na>|n/a|null|none|missing|fail(?:ed|ure)?|err(?:or)?\b.*|-+|\?+|\*+|)",
    re.IGNORECASE,
)
_TRUTH = {"true": 1.0, "false": 0.0, "t": 1.0, "f": 0.0, "wahr": 1.0, "falsch": 0.0}
_SEPARATOR = re.compile(r'"?sep=(.)"?', re.IGNORECASE)  # Excel's first line


class Row(NamedTuple):
    """The cells of a line."""

    line: int
    cells: list[str]

    def fail(self, k: int, cause: str) -> NoReturn:
        """Raise an error about a cell."""
        raise ValueError(f"line {self.line}, cell {k + 1}: {cause}")

    def is_title(self) -> bool:
        """Tell whether it has some words, and nothing that is, or was meant to be, a number."""
        cells = list(filter(None, self.cells))
        return not all(map(is_missing, cells)) and not any(map(looks_numeric, cells))

    def number(self, k: int, decimal: str) -> float:
        """Return a cell as a number."""
        cell = self.cells[k] if k < len(self.cells) else ""
        if (value := number_of(cell, decimal)) is None:
            self.fail(k, f"{checks.show(cell)} is not a number" if cell else "it is empty")
        return value


def is_missing(cell: str) -> bool:
    """Tell whether a cell says that there is no value."""
    return bool(_NO_VALUE.fullmatch(cell) or _FAILED.fullmatch(cell))


def looks_numeric(cell: str) -> bool:
    """Tell whether a cell begins as a number does, or is a truth value."""
    return bool(re.match(r"[^\w]*[0-9]|=", cell)) or cell.lower() in (
        "true",
        "false",
        "wahr",
        "falsch",
    )


def number_of(cell: str, decimal: str) -> float | None:
    """Return the number in a cell, if there is one."""
    if len(cell) > _LONGEST or cell.lower() in _TRUTH:
        return _TRUTH.get(cell.lower())
    cell, scale = (cell[:-1].rstrip(), 100) if cell.endswith("%") else (cell, 1)
    if _THOUSANDS[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-+0-9{decimal}]", "", cell)
    match = (
        None if decimal == "," and "." in cell else _NUMBER.fullmatch(cell.replace(decimal, "."))
    )
    return match and float(f"{match[1]}e{match[2] or match[3] or 0}") / scale


def _without_comment(line: str) -> str:
    start = re.sub(r'"[^"]*"', lambda x: " " * len(x[0]), line).find("#")
    failed = _FAILED.match(line, start) if start >= 0 else None
    # A run of # before words is a comment; alone in its cell, it is a column that was too narrow.
    if failed and not (failed[0].endswith("#") and re.match(r"\s+\S", line[failed.end() :])):
        return line
    return line if start < 0 else line[:start]


def _is_one_comma_column(bare: list[str]) -> bool:
    """Tell whether every line of numbers could be one number with a decimal comma."""
    lines = [line.strip() for line in bare if looks_numeric(line) and not line.isalpha()]
    whole = (_WITH_COMMA.fullmatch(x) or re.fullmatch(r"[-+]?[0-9]+", x) for x in lines)
    return any("," in line for line in lines) and all(whole)


def _separator(lines: list[str], decimal: str | None, columns: int | None) -> str:
    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines]
    data = [line for line in bare if re.search(r"(?:^|[\s,;|])[-+.]?[0-9]", line)][-1000:] or bare
    if mark := next((mark for mark in ";\t|" if any(mark in line for line in data)), None):
        return mark
    words = [word for line in data for word in line.split()]
    spaced = any(len(line.split()) > 1 for line in data) and any(map(_WITH_COMMA.fullmatch, words))
    if (
        decimal == ","
        or not any("," in line for line in data)
        or (spaced and not decimal and "." not in "".join(words))
    ):
        return " "
    if decimal or not _is_one_comma_column(bare):
        return ","
    titles = [line for line in bare if line and not looks_numeric(line)]
    named = len(titles[-1].split(",")) if titles and not is_missing(titles[-1]) else columns
    numbers = [line for line in data if looks_numeric(line)]
    if named == 1 or any("," not in line or "e" in line.lower() for line in numbers):
        return " "
    if not named and any(line not in ("0,0", "0,1", "1,0", "1,1") for line in numbers):
        k = next(k for k, line in enumerate(bare) if looks_numeric(line) and "," in line)
        raise ValueError(
            f"line {k + 1}: {bare[k]} may be one number with a decimal comma, or two. Put the "
            "name of each column in a first line, or write decimals with a point"
        )
    return ","


class Sheet(NamedTuple):
    """The rows that are not blank, and the decimal mark of their numbers."""

    rows: list[Row]
    decimal: str

    @classmethod
    def of(cls, text: str, decimal: str | None = None, columns: int | None = None) -> Sheet:
        """Read a text. The decimal mark and the number of columns may be known."""
        lines = [
            x.rstrip("\n").replace("\u2212", "-").replace("\xa0", " ")
            for x in io.StringIO(text, None)
        ]
        stated = _SEPARATOR.fullmatch(lines[0].strip()) if lines else None
        lines = ["" if stated and not k else _without_comment(line) for k, line in enumerate(lines)]
        separator, rows = stated[1] if stated else _separator(lines, decimal, columns), []
        for number, line in enumerate(lines, 1):
            line = line.strip(" " if separator == "\t" else None)
            line = line if line.strip(",;") or separator in line else ""
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            except csv.Error as error:
                raise ValueError(f"line {number}: {error}") from None
            if cells := [
                part for cell in cells for part in _parts(cell.strip().strip("'"), separator)
            ]:
                rows.append(Row(number, cells))
        return cls(rows, decimal or _decimal_mark(rows))


def _parts(cell: str, separator: str) -> list[str]:
    """Numbers may be apart by spaces too, within what another mark has set apart."""
    parts = re.split(r"\s*,\s+|\s+", cell)
    several = separator != ";" and len(parts) > 1 and all(map(_NUMBER.fullmatch, parts))
    return parts if several and not _THOUSANDS["."].fullmatch(cell) else [cell]


def _decimal_mark(rows: list[Row]) -> str:
    """Return the one that makes numbers of more cells. 1,234 or 1.234 alone has a decimal mark."""
    cells = [
        (row, k, cell)
        for row in rows
        for k, cell in enumerate(row.cells)
        if "," in cell or "." in cell
    ]
    fitting = {mark: [x for x in cells if number_of(x[2], mark) is not None] for mark in ".,"}
    only = {a: [x for x in fitting[a] if number_of(x[2], b) is None] for a, b in (".,", ",.")}
    if only["."] and only[","]:
        row, k, cell = min(only.values(), key=len)[0]
        row.fail(k, f"{cell} has another decimal mark than other cells")
    if only["."] or only[","]:
        return "," if only[","] else "."
    if doubtful := [x for x in fitting[","] if "," in x[2]]:
        row, k, cell = doubtful[0]
        row.fail(
            k, f"the comma in {cell} may mark decimals or thousands; write decimals with a point"
        )
    return "."


def counts(values: list[float]) -> bool:
    """Tell whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(values) > 1 and any(values == list(range(k, k + len(values))) for k in (0, 1))


def number_list(text: str) -> list[float]:
    """Read numbers in one row or one column, beside their index or names, or wrapped over lines."""
    rows, decimal = Sheet.of(text)
    start = next(
        (k for k, row in enumerate(rows) if any(row.cells) and not row.is_title()), len(rows)
    )
    titles = [x for x in rows[:start] if any(x.cells)]
    rows = [x for x in rows[start:] if any(x.cells)]
    if not rows:
        raise ValueError("it holds no numbers")
    width = max(len(row.cells) for row in rows)
    columns = [[row.cells[k] if k < len(row.cells) else "" for row in rows] for k in range(width)]
    used = [
        k
        for k, cells in enumerate(columns)
        if any(looks_numeric(x) or (x and is_missing(x)) for x in cells)
    ]
    used = list(range(used[0], used[-1] + 1)) if len(rows) == 1 else used
    ends = [
        max((k for k in used if k < len(row.cells) and row.cells[k]), default=used[0])
        for row in rows
    ]
    table = [[row.number(k, decimal) for k in used if k <= end] for row, end in zip(rows, ends)]
    if len(rows) > 1 and len(used) == 2:
        pairs = (
            [[row.number(k, decimal) for row in rows] for k in used]
            if min(ends) == used[1] or counts([x[0] for x in table])
            else []
        )
        for index, weights in (pairs, pairs[::-1]) if pairs else ():
            if counts(sorted(index)):
                return [weight for _, weight in sorted(zip(index, weights))]
        if pairs:
            rows[0].fail(
                used[1],
                "there are two columns, and neither counts the coordinates; keep only the weights",
            )
    if len(rows) > 1 and counts([x[0] for x in table]):
        header = titles[-1].cells if titles else []
        if len(used) > 2:
            rows[0].fail(used[2], "there must be one weight beside the index")
        if empty := [
            k
            for k in range(max(width, len(header)))
            if k > used[0]
            and (any(header[k : k + 1]) if header else k == 1)
            and not any(columns[k] if k < width else ())
        ]:
            rows[0].fail(empty[0], "the column of the weights is empty")
    if len(rows) == 2 and len(table[0]) == len(table[1]) and counts(table[0]):
        return table[1]
    return [value for values in table for value in values]
