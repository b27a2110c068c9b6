"""The rows that name a table's columns and give their units, and how to know another such row among the data."""

import csv
import re
from collections.abc import Collection, Iterator
from itertools import chain, islice
from typing import NamedTuple

from daq.errors import InputError
from daq.tables.headings import Column, bare_unit, column_from, is_unit, key, same_unit
from daq.tables.numbers import readings_of

MOST_TITLE_ROWS = 200

_DELIMITERS = ",;\t|"
_ROWS_BESIDE = 8  # how far from the names a units row may be
_TELLING_KINDS = ("Pa", "K", "s")  # a status such as `H` or `NA` may be a unit of some other kind
_TIME_OF_DAY = re.compile(r"\d:\d")


class _Candidate(NamedTuple):
    score: tuple[int, bool, int]
    position: int
    delimiter: str


class Header:
    def __init__(self, lines: list[str], name: str, expected: Collection[str]) -> None:
        """`lines` are the file's first."""
        self._expected = set(map(key, expected))
        _, position, self.delimiter = self._find(lines, name)
        rows = _parsed(lines, self.delimiter)
        self.row_number, self.names = position + 1, rows[position]
        self.expected_positions = self._naming(self.names) or list(range(len(self.names)))
        self._above = [(index + 1, rows[index]) for index in range(max(0, position - _ROWS_BESIDE), position)]
        self._below = list(islice(self._rows_before_data(rows), _ROWS_BESIDE))
        last, units = max(self._below, key=lambda found: _count_units(found[1]), default=(0, []))
        self.rows_before_data, units = (last, units) if _count_units(units) else (self.row_number, [])
        self.sample = [row for row in rows[self.rows_before_data :] if "".join(row).strip()]
        own = [self.names, *(row for number, row in self._below if number <= self.rows_before_data)]
        self._own_rows = set(map(_plainly, own))
        width = _width(self.names, self.sample)
        cells = zip(self.names[:width], chain(units, [""] * width), strict=False)
        self.columns = [column_from(index, heading, below) for index, (heading, below) in enumerate(cells)]

    def possible_unit(self, column: Column, *si: str) -> tuple[int, str] | None:
        """A row and its cell that may be this column's unit, though it was not read as that."""
        at = column.position
        cells = [(number, bare_unit(row[at]), row) for number, row in (*self._below, *self._above) if at < len(row)]
        for number, cell, row in cells:
            is_unread_row = number > self.rows_before_data == self.row_number and sum(map(bool, row)) > 1
            if is_unit(cell, *si) or (is_unread_row and re.search(r"[^\W\d]", cell) and not self.repeats(row)):
                return number, cell
        return None

    def repeats(self, row: list[str]) -> bool:
        return not self._holds_data(row) and _plainly(row) in self._own_rows

    def contradicts(self, row: list[str]) -> bool:
        """Whether a row that is no repeat names the columns anew, or gives them other units."""
        if self._holds_data(row) or self.repeats(row):
            return False
        if len(self._naming(row)) >= min(2, len(self.expected_positions)):
            return True
        for at in self.expected_positions:
            if at < min(len(row), len(self.columns)):
                then, now = self.columns[at].unit or "", column_from(at, row[at]).unit or bare_unit(row[at])
                if is_unit(now, *_TELLING_KINDS) and not same_unit(now, then):
                    return True
        return False

    def _holds_data(self, row: list[str]) -> bool:
        cells = (row[at].strip() for at in self.expected_positions if at < len(row))
        return any(cell != "1" and readings_of(cell) for cell in cells) or any(map(_TIME_OF_DAY.search, row))

    def _naming(self, row: list[str]) -> list[int]:
        return [at for at, cell in enumerate(row) if _possible_names(cell) & self._expected]

    def _rows_before_data(self, rows: list[list[str]]) -> Iterator[tuple[int, list[str]]]:
        for number, row in enumerate(rows[self.row_number :], self.row_number + 1):
            if self._holds_data(row) or 2 * sum(bool(readings_of(cell)) for cell in row if cell != "1") >= len(row) > 0:
                return
            if "".join(row).strip():
                yield number, row

    def _find(self, lines: list[str], name: str) -> _Candidate:
        """The row that names most of the expected columns; of equals, one with data below, and then the widest."""
        candidates = []
        for delimiter in _DELIMITERS:
            rows = [(index, row) for index, row in enumerate(_parsed(lines, delimiter)) if "".join(row).strip()]
            for at, (index, row) in enumerate(rows[: MOST_TITLE_ROWS + 1]):
                if words := [cell for cell in row if re.search(r"[^\W\d_eETZ]|^\s*[etETZ]", cell)]:
                    named = len({name for cell in words for name in _possible_names(cell)} & self._expected)
                    below = (other for _, other in rows[at + 1 : at + 2 + _ROWS_BESIDE] if len(other) >= len(words))
                    has_data = any(readings_of(cell) for other in below for cell in other[:50])
                    candidates.append(_Candidate((named, has_data, len(words)), index, delimiter))
        if not candidates:
            state = "has no header row" if "".join(lines).strip() else "is empty"
            raise InputError(f"{name} {state}; it needs a row that names its columns, and data below")
        best = max(candidates, key=lambda candidate: (candidate.score, -candidate.position))
        return self._first_with_data(best, candidates, _parsed(lines, best.delimiter))

    def _first_with_data(self, best: _Candidate, candidates: list[_Candidate], rows: list[list[str]]) -> _Candidate:
        """A later header with more columns must not turn the first one, and its data, into a title."""
        for earlier in candidates:
            if earlier.delimiter == best.delimiter and earlier.position < best.position and earlier.score[0] > 1:
                named = self._naming(rows[earlier.position])
                for row in rows[earlier.position + 1 : best.position]:
                    if sum(bool(readings_of(row[at])) for at in named if at < len(row)) > 1:
                        return earlier
        return best


def _count_units(row: list[str]) -> int:
    return sum(is_unit(cell) for cell in map(bare_unit, row) if cell not in ("", "-", "1"))


def _plainly(row: list[str]) -> str:
    return "\0".join(key(cell.lstrip("#\ufeff").strip('"')) for cell in row).rstrip("\0")


def _parsed(lines: list[str], delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return rows  # reading the data meets the same error, and reports it
    return rows


def _possible_names(heading: str) -> set[str]:
    """The heading up to each place where a unit could begin. None if it holds the cells of another delimiter."""
    name = key(heading.lstrip("#\ufeff ")[:200])
    if re.search(r"[;\t|]|[\])],|,.*,", heading):
        return set()
    return {name, *(name[: match.start()] for match in re.finditer(r"[_\[({/,:]", name))}


def _width(header: list[str], rows: list[list[str]]) -> int:
    """Without the columns at the end that have neither a heading nor data."""
    width = len(header)
    while not header[width - 1].strip() and not any("".join(row[width - 1 : width]).strip() for row in rows):
        width -= 1
    return width
