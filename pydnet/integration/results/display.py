"""How results look, in a terminal and in a notebook."""

from __future__ import annotations

import html
from typing import Any

import numpy as np

_MOST_ROWS = 30
_LAST_ROWS = 8  # of a long table, which hold its totals and notes


def plain(array: Any) -> Any:
    """Return an array without axes as one of Python's numbers."""
    return array if array is None or np.ndim(array) else np.asarray(array).item()


def text(value: Any, digits: int) -> str:
    """Show a number or an array briefly."""
    if np.ndim(value):
        return np.array2string(value, threshold=12, formatter={"all": lambda x: f"{x:.{digits}g}"})
    return f"{value:.{digits}g}"


class Tabulated:
    """A result that shows as a table. A row's last cell runs on over any columns that it lacks."""

    def rows(self) -> list[tuple[str, ...]]:
        """Return the cells."""
        raise NotImplementedError

    def _shown(self) -> list[tuple[str, ...]]:
        if len(rows := self.rows()) <= _MOST_ROWS:
            return rows
        return [*rows[: _MOST_ROWS - _LAST_ROWS], ("...", ""), *rows[-_LAST_ROWS:]]

    def __repr__(self) -> str:
        rows, lines = self._shown(), []
        count = max(map(len, rows)) - 1
        widths = [max(len(row[k]) for row in rows if len(row) > k + 1) + 2 for k in range(count)]
        for *cells, last in rows:
            start = "".join(cell.ljust(width) for cell, width in zip(cells, widths))
            lines.append((start + last.replace("\n", "\n" + " " * len(start))).rstrip())
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        rows, lines, left = self._shown(), [], 'style="text-align:left"'
        count = max(map(len, rows))
        for name, *cells, last in (map(html.escape, row) for row in rows):
            middle = "".join(f"<td {left}>{cell}</td>" for cell in cells)
            end = f'<td {left} colspan="{count - len(cells) - 1}">{last}</td>'
            lines.append(f"<tr><th {left}>{name}</th>{middle}{end}</tr>")
        return f"<table>{''.join(lines)}</table>"
