"""Streams a CSV file as spreadsheets and loggers save it."""

import csv
import io
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from statistics import median_low
from typing import TextIO

from daq.errors import InputError
from daq.tables.dates import DATE_NAMES
from daq.tables.header import Header
from daq.tables.headings import Column, key, matching
from daq.tables.marks import DecimalMarks
from daq.tables.numbers import Numbers, read_numbers, readings_of
from daq.text import detect_encoding
from daq.units import Unit, UnitError, parse_unit

LONGEST_LINE = 1_000_000

_IN_NUMBERS = b"0123456789.,-+eE "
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


class Table:
    def __init__(self, text: TextIO, name: str, expected: Collection[str]) -> None:
        self.name = name
        self.notes: list[str] = []  # defaults that were taken; it grows as the rows are read
        self._text = text
        self._lacks_last_line_end = False
        lines = self._lines()
        start = _sample(lines)
        self._header = header = Header(start, name, expected)
        self.delimiter, self.header_row, self.columns = header.delimiter, header.row_number, header.columns
        self.first_rows = header.sample
        self._rows_read = header.rows_before_data
        numeric = [column for column in self.columns if any(map(readings_of, self._first_cells(column)))]
        readings = [
            column.position
            for column in numeric
            if column.position in header.expected_positions and key(column.name) not in DATE_NAMES
        ]
        self._marks = DecimalMarks(header.sample, readings, self.delimiter, self.notes)
        # Another header shows as text in columns of numbers, and two of them are quick to search.
        self._watched = readings[-2:] or [0]
        self._usual_width = min(len(self.columns), median_low(map(len, header.sample or [header.names])))
        self._numbers_end = numeric[-1].position + 1 if numeric else 0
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

    def refuse_unread_unit(self, column: Column, remedy: str, *si: str) -> None:
        """Before a unit is assumed for a column that states none."""
        if found := self._header.possible_unit(column, *si):
            raise self.error(f"{found[1][:40]!r} may be the unit of column {column.name[:60]!r}; {remedy}", found[0])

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
        count = max(50, _CELLS_A_CHUNK // width)
        while True:
            lines_before, first = self._reader.line_num, self._rows_read + 1
            if not (rows := self._take(count)):
                return
            self._rows_read += len(rows)
            if self._reader.line_num - lines_before > len(rows):
                self._refuse_open_quotes(rows, first)
            is_regular = set(map(len, rows)) == {width} and not self._has_header(rows)
            if is_regular and all(cell.strip() and cell[0] != "#" for cell in map(itemgetter(0), rows)):
                chunk = Chunk(range(first, first + len(rows)), rows, {})
            elif not (chunk := self._tidied(rows, first)).rows:
                continue
            if self._lacks_last_line_end and len(rows) < count and chunk.row_numbers[-1] == self._rows_read:
                self._doubt_last_cell(chunk, len(rows[-1]) - 1)
            yield chunk

    def numbers(self, chunk: Chunk, column: Column) -> Numbers:
        """Also NaN, with the reason, in the chunk's misshapen rows."""
        cells = chunk.cells(column)
        numbers = read_numbers(cells, self._marks.of(column, cells))
        numbers.values[list(chunk.problems)] = float("nan")
        numbers.problems.update(chunk.problems)
        return numbers

    def _first_cells(self, column: Column) -> Iterator[str]:
        return (row[column.position] for row in self.first_rows[:50] if column.position < len(row))

    def _has_header(self, rows: list[list[str]]) -> bool:
        if not any(_has_text("".join(map(itemgetter(at), rows))) for at in self._watched):
            return False
        return any(self._header.repeats(row) or self._header.contradicts(row) for row in filter(self._is_wordy, rows))

    def _is_wordy(self, row: list[str]) -> bool:
        return any(at >= len(row) or _has_text(row[at]) for at in self._watched)

    def _tidied(self, rows: list[list[str]], first: int) -> Chunk:
        width, numbers = len(self.columns), list[int]()
        chunk = Chunk(numbers, [], {})
        for number, row in enumerate(rows, first):
            is_comment = bool(row) and row[0].startswith("#") and not "".join(row[1:]).strip()
            if is_comment or not "".join(row).strip(" \t\0\x1a\u00a0"):
                continue
            if self._is_wordy(row):
                if self._header.repeats(row):
                    continue
                if self._header.contradicts(row):
                    cause = f"these headings or units differ from those of row {self.header_row}"
                    raise self.error(f"{cause}; split the file here, and read each part on its own", number)
            if len(row) != width and (why := self._misfit(row)):
                chunk.problems[len(numbers)] = f"this row has {len(row)} cells and the header has {width}; {why}"
            numbers.append(number)
            chunk.rows.append(row[:width] + [""] * (width - len(row)))
        return chunk

    def _misfit(self, row: list[str]) -> str | None:
        """The remedy, if the cells cannot be matched to the columns. A note at the end may be left off."""
        if "".join(row[len(self.columns) :]).strip():
            return "a decimal comma needs quotes, or semicolons" if self.delimiter == "," else "remove the extra ones"
        if 1 < len(row) < self._usual_width and (len(row) < self._numbers_end or not readings_of(row[-1] or "0")):
            return "put an empty cell where one is missing"
        return None

    def _doubt_last_cell(self, chunk: Chunk, at: int) -> None:
        """A logger that is stopped may leave `2` of `21.53`."""
        if at in self._header.expected_positions and at < len(self.columns):
            *above, last = (row[at].strip() for row in chunk.rows[-20:])
            if len(above) > 1 and readings_of(last) and len(last) < min(map(len, above)):
                why = f"the file ends in {last!r}, which looks cut short; add a line end if it is whole"
                chunk.problems.setdefault(len(chunk.rows) - 1, why)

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
        read, last = self._text.readline, "\n"
        while line := read(LONGEST_LINE):
            if len(line) == LONGEST_LINE:
                raise InputError(f"{self.name}: a line is longer than {LONGEST_LINE} characters; is this a CSV file?")
            yield (last := line)
        self._lacks_last_line_end = last[-1] not in "\r\n"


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


def _has_text(cells: str) -> bool:
    return bool(cells.encode(errors="replace").translate(None, _IN_NUMBERS))
