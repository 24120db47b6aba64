"""Text as people save it, and its lines of numbers."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

from .._support import checks

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"\+?[0-9]{1,40}")
_TITLES = re.compile(r"d\s+s\s+a\s+m\w*", re.IGNORECASE)  # the first line of Joe and Kuo's files
_MOST_FIELDS = 80


class FormatError(ValueError):
    """A file is not what its format says."""


def decode(data: bytes) -> str:
    """Return the text of a file. Bytes that are not text can matter only in comments."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    return data.decode(encoding, "replace").lstrip("\ufeff").rstrip("\x1a")


class Line(NamedTuple):
    """A line with numbers; the comment is in lower case."""

    number: int
    values: list[int]
    comment: str


class Lines:
    """Reads the lines with numbers, one at a time. `preamble` holds the comments before them."""

    def __init__(self, name: str, text: str) -> None:
        self.name, self.number, self._end = name, 0, text[-40:]
        self.preamble: list[str] = []
        self._lines = self._scan(text)
        self.next = next(self._lines, None)

    def _scan(self, text: str) -> Iterator[Line]:
        started = False
        for number, line in enumerate(io.StringIO(text, None), 1):
            data, _, comment = line.partition("#")
            fields = data.replace(",", " ").split(None, _MOST_FIELDS)
            if not started and _TITLES.fullmatch(" ".join(fields)):
                fields, comment = [], "soboljk"
            if not fields:
                if not started and comment.strip() and len(self.preamble) < 1000:
                    self.preamble.append(" ".join(comment[:200].lower().split()))
                continue
            started = True
            if len(fields) > _MOST_FIELDS:
                self.fail("no format has this many numbers in a line", number)
            for field in fields:
                if not _NUMBER.fullmatch(field):
                    self.fail(f"{checks.show(field)} is not a non-negative integer", number)
            yield Line(number, list(map(int, fields)), comment.lower())

    def fail(self, cause: str, number: int | None = None) -> NoReturn:
        """Raise an error about a line, by default the last one taken."""
        raise FormatError(f"{self.name}, line {number or self.number or 1}: {cause}")

    def take(self, what: str) -> list[int]:
        """Return the numbers of the next line."""
        if self.next is None:
            self.fail(f"the file ends before {what}; it may be truncated")
        self.number, values, _ = self.next
        self.next = next(self._lines, None)
        return values

    def one(self, what: str, low: int, high: int) -> int:
        """Return a number that stands alone on its line."""
        values = self.take(what)
        if len(values) != 1:
            self.fail(f"{what} must be one number, but the line has {len(values)}")
        if not low <= values[0] <= high:
            self.fail(
                f"{what} must be {low if low == high else f'from {low} to {high}'}, not {values[0]}"
            )
        return values[0]

    def noted(self, label: str) -> str | None:
        """Return the number in a comment such as "# coordinates: 5"."""
        match = re.search(rf"^{label}: ([0-9]{{1,20}})$", "\n".join(self.preamble), re.MULTILINE)
        return match[1] if match else None

    def finish(self) -> None:
        """Check that nothing is left, and that the file does not stop inside its last number."""
        if self.next is not None:
            self.fail("there are more lines than the header says", self.next.number)
        whole, tail = self.noted("last number") or "", re.split("[^0-9]", self._end)[-1]
        if tail and tail != whole and whole.startswith(tail):
            self.fail(f"the file ends inside its last number, {whole}; it is truncated")
