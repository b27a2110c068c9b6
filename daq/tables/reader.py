"""Streams a CSV file as spreadsheets and loggers save it."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple, TextIO

from daq.errors import InputError
from daq.tables.headings import Column, bare_unit, column_from, is_unit, key, matching
from daq.tables.numbers import Mark, Numbers, proven_marks, read_numbers, readings_of
from daq.text import detect_encoding
from daq.units import Unit, UnitError, parse_unit

LONGEST_LINE = 1_000_000
MOST_TITLE_ROWS = 200

_DELIMITERS = ",;\t|"
_SAMPLE_LINES = 1200
_SAMPLE_CHARACTERS = 2_000_000
_CELLS_A_CHUNK = 40_000
_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or a ZIP archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save the sheet as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"SQLite format 3": "a database, such as a session; `flowdaq export` writes a session as CSV",
    b"PAR1": "a Parquet file; convert it to CSV",
}


@dataclass
class Chunk:
    """Rows of data. Empty rows, comments and repeats of the header are left out."""

    row_numbers: Sequence[int]  # as a spreadsheet counts them, from 1
    rows: list[list[str]]  # the original cells, one for each column
    problems: dict[int, str]  # by index in `rows`: those whose cells cannot be matched to the columns

    def cells(self, column: Column) -> list[str]:
        return list(map(itemgetter(column.position), self.rows))


class _HeaderRow(NamedTuple):
    score: tuple[int, bool, int]
    position: int
    delimiter: str


class Table:
    def __init__(self, text: TextIO, name: str, expected: Collection[str]) -> None:
        self.name = name
        self._text = text
        lines = self._lines()
        start = _sample(lines)
        self._expected = expected
        _, position, self.delimiter = self._find_header(start)
        rows = _parsed(start, self.delimiter)
        self.header_row = position + 1
        self._header = rows[position]
        filled = [index for index in range(position + 1, len(rows)) if "".join(rows[index]).strip()]
        self._units = rows[filled[0]] if filled and self._is_units_row(rows[filled[0]]) else []
        self._rows_read = filled[0] + 1 if self._units else position + 1
        self._sample = rows[self._rows_read :]
        width = _width(self._header, self._sample)
        cells = zip(self._header[:width], chain(self._units, [""] * width), strict=False)
        self.columns = [column_from(index, heading, below) for index, (heading, below) in enumerate(cells)]
        self._marks: dict[int, Mark | None] = {}
        self._table_marks = proven_marks(islice(chain.from_iterable(self._sample), 20_000))
        self._reader = csv.reader(chain(start, lines), delimiter=self.delimiter, skipinitialspace=True)
        self._take(self._rows_read)

    def find(self, name: str, *si: str) -> Column | None:
        """The column of that name, in any letter case. A heading like `p1_bar` needs a unit of a kind in `si`."""
        found = matching(self.columns, name, *si)
        if len(found) > 1:
            which = " and ".join(f"{column.position + 1} ({column.heading[:60]!r})" for column in found[:2])
            raise self.error(f"columns {which} are both '{name}'; rename or remove one")
        return found[0] if found else None

    def unit(self, column: Column, *si: str) -> Unit | None:
        """The unit that the file states, which must be of one of the kinds `si`."""
        if column.unit and "' or '" in column.unit:
            raise self.error(f"column {column.name!r} is in '{column.unit}': its heading and the units row disagree")
        try:
            return parse_unit(column.unit, *si) if column.unit else None
        except UnitError as error:
            raise self.error(f"column {column.heading[:60]!r}: {error}") from None

    def error(self, message: str, row: int | None = None) -> InputError:
        """About the header, unless another row is given."""
        return InputError(f"{self.name}, row {row or self.header_row}: {message}")

    def headings(self) -> str:
        """For messages."""
        return ", ".join(repr(column.heading[:40]) for column in self.columns[:30])

    @property
    def bytes_read(self) -> int:
        return self._text.buffer.tell() if self._text.seekable() else 0

    def chunks(self) -> Iterator[Chunk]:
        width = len(self.columns)
        while True:
            lines_before, first = self._reader.line_num, self._rows_read + 1
            if not (rows := self._take(max(50, _CELLS_A_CHUNK // width))):
                return
            self._rows_read += len(rows)
            if self._reader.line_num - lines_before > len(rows):
                self._refuse_open_quotes(rows, first)
            is_regular = set(map(len, rows)) == {width} and self._header not in rows
            if is_regular and all(cell.strip() and cell[0] != "#" for cell in map(itemgetter(0), rows)):
                yield Chunk(range(first, first + len(rows)), rows, {})
            elif (chunk := self._tidied(rows, first)).rows:
                yield chunk

    def numbers(self, chunk: Chunk, column: Column) -> Numbers:
        """Also NaN, with the reason, in the chunk's misshapen rows."""
        numbers = read_numbers(chunk.cells(column), self._mark(column))
        numbers.values[list(chunk.problems)] = float("nan")
        numbers.problems.update(chunk.problems)
        return numbers

    def _mark(self, column: Column) -> Mark | None:
        if (at := column.position) not in self._marks:
            cells = [row[at] for row in self._sample if at < len(row)]
            marks = proven_marks(cells) or self._table_marks
            if not marks:
                # No cell settles it. Semicolons are what spreadsheets use where the comma is the decimal mark.
                has_commas = any("," in cell for cell in cells)
                marks = {"."} if not has_commas else {","} if self.delimiter == ";" else set()
            self._marks[at] = next(iter(marks)) if len(marks) == 1 else None
        return self._marks[at]

    def _tidied(self, rows: list[list[str]], first: int) -> Chunk:
        width, numbers = len(self.columns), list[int]()
        chunk = Chunk(numbers, [], {})
        for number, row in enumerate(rows, first):
            is_comment = bool(row) and row[0].startswith("#") and not "".join(row[1:]).strip()
            if is_comment or not "".join(row).strip(" \t\0\x1a\u00a0") or row in (self._header, self._units):
                continue
            if "".join(row[width:]).strip():
                hint = "; a decimal comma needs quotes, or semicolons between cells" if self.delimiter == "," else ""
                chunk.problems[len(numbers)] = f"this row has {len(row)} cells and the header has {width}{hint}"
            numbers.append(number)
            chunk.rows.append(row[:width] + [""] * (width - len(row)))
        return chunk

    def _take(self, count: int) -> list[list[str]]:
        try:
            return list(islice(self._reader, count))
        except csv.Error:
            raise InputError(
                f"{self.name}, line {self._reader.line_num}: a cell is longer than {csv.field_size_limit()} "
                "characters; look for a quote above that is never closed"
            ) from None

    def _refuse_open_quotes(self, rows: list[list[str]], first: int) -> None:
        """A note may run over several lines, but a cell that holds whole rows has swallowed them."""
        for number, row in enumerate(rows, first):
            for line in chain.from_iterable(cell.splitlines()[1:] for cell in row):
                cells = line.split(self.delimiter)
                if len(cells) >= len(self.columns) and any(map(readings_of, cells)):
                    raise self.error("a quote opens here and is not closed in this row; close or remove it", number)

    def _lines(self) -> Iterator[str]:
        read = self._text.readline
        while line := read(LONGEST_LINE):
            if len(line) == LONGEST_LINE:
                raise InputError(f"{self.name}: a line is longer than {LONGEST_LINE} characters; is this a CSV file?")
            yield line

    def _find_header(self, lines: list[str]) -> _HeaderRow:
        """The row that names most of the expected columns; of equals, one with data below, and then the widest."""
        expected = set(map(key, self._expected))
        candidates = []
        for delimiter in _DELIMITERS:
            rows = [(index, row) for index, row in enumerate(_parsed(lines, delimiter)) if "".join(row).strip()]
            for at, (index, row) in enumerate(rows[: MOST_TITLE_ROWS + 1]):
                if words := [cell for cell in row if re.search(r"[^\W\d_eETZ]|^\s*[etETZ]", cell)]:
                    named = len({name for cell in words for name in _possible_names(cell)} & expected)
                    below = (other for _, other in rows[at + 1 : at + 4] if len(other) >= len(words))
                    has_data = any(readings_of(cell) for other in below for cell in other[:50])
                    candidates.append(_HeaderRow((named, has_data, len(words)), index, delimiter))
        if not candidates:
            state = "has no header row" if "".join(lines).strip() else "is empty"
            raise InputError(f"{self.name} {state}; it needs a row that names its columns, and data below")
        return max(candidates, key=lambda candidate: (candidate.score, -candidate.position))

    def _is_units_row(self, row: list[str]) -> bool:
        cells = [cell for cell in map(bare_unit, row) if cell not in ("", "-", "1")]
        return not any(map(readings_of, cells)) and any(map(is_unit, cells))


@contextmanager
def open_table(path: Path, expected: Collection[str]) -> Iterator[Table]:
    """`expected` are names of columns that the file may have: they tell its header from the titles above it."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give the path of a CSV file") from None
    with io.BufferedReader(file.detach(), 2**18) as buffered:
        start = buffered.peek()
        for mark, what in _OTHER_FORMATS.items():
            if start.startswith(mark):
                raise InputError(f"{path}: this is {what}")
        with io.TextIOWrapper(buffered, detect_encoding(start), errors="replace", newline="") as text:
            yield Table(text, str(path), expected)


def _sample(lines: Iterator[str]) -> list[str]:
    sample, characters = [], 0
    for line in lines:
        sample.append(line)
        characters += len(line)
        if len(sample) >= _SAMPLE_LINES or characters >= _SAMPLE_CHARACTERS:
            break
    return sample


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
