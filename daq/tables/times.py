"""The time of each row of a log: dates and times, times of day, or a count of seconds."""

import math
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import chain

import numpy as np

from daq.errors import InputError, suggestion
from daq.tables.dates import ORDERS, DateOrder, dates, moments
from daq.tables.headings import Column, is_unit
from daq.tables.numbers import Numbers, readings_of
from daq.tables.reader import Chunk, Table

TIME_NAMES = (
    *("time", "timestamp", "time stamp", "datetime", "date time", "date/time", "utc", "local time", "zeit", "uhrzeit"),
    *("elapsed", "elapsed time", "seconds", "milliseconds", "t"),
)

_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?(?:[.,](\d+))?(?:\s*([ap])\.?m\.?)?", re.I | re.A)
_DOTTED = re.compile(r"\s*\d\d?\.\s?\d\d?\.")
_WORDS = re.compile(r"[A-Z]?[a-zµ]+|[A-Z]+(?![a-z])|\d+")
_FILLERS = frozenset(("time", "timestamp", "elapsed", "run", "runtime", "total", "unix", "epoch", "zeit", "in", "t"))
_NAMED_UNITS = {
    "s": r"s|secs?|seconds?|sekunden",
    "ms": r"ms|msecs?|millis|millisecs?|milliseconds?|millisekunden",
    "us": r"[uµ]s|[uµ]secs?|micros|microsecs?|microseconds?",
    "ns": r"ns|nsecs?|nanos|nanosecs?|nanoseconds?",
    "min": r"mins?|minutes?|minuten",
    "h": r"h|hrs?|hours?|stunden",
    "day": r"days?|tage",
}
_UNIX_SECONDS = (6e8, 4e9)  # 1989 to 2096; no test runs that long
_SPREADSHEET_DAYS = (32_000, 73_000)
_LATEST = 253_402_300_799.0  # the end of the year 9999


@dataclass(frozen=True)
class TimeOptions:
    column: str | None = None
    unit: str | None = None  # of a count
    date_order: DateOrder | None = None
    zone: tzinfo | None = None  # of times that state none; None is this computer's
    start: datetime | None = None  # what a count or a time of day counts from


class Times:
    """Making one reads as much of the table as it takes to settle the format, so open the table again to use it."""

    def __init__(self, table: Table, options: TimeOptions, taken: Collection[Column], usual_step: float) -> None:
        self.notes: list[str] = []
        self._options = options
        self._zone = options.zone
        self._last = -math.inf
        self._laps, self._last_clock = 0, 0
        self._local_origin: datetime | None = None  # set where the times are what a wall clock showed since then
        chunks = table.chunks()
        if (first := next(chunks, None)) is None:
            raise table.error("there are no rows of data below this header")
        self.column, self._date = _find_columns(table, first, options.column, taken)
        if self._zone is None and re.search(r"\b(UTC|GMT)\b(?![+-])", self.column.heading.replace("_", " "), re.I):
            self._zone = UTC
        cells = self._cells(first)[:50]
        self._read: Callable[[str], float] | None = None
        if any(map(moments, cells)):
            self._order = options.date_order or self._settle_order(table, chain([first], chunks))
            self._read = self._from_stamp
            if self._zone is None and not any(m.tzinfo for cell in cells for m in moments(cell).values()):
                self.notes.append("Times state no zone and are taken as this computer's; --timezone gives another")
        elif clocks := [match for cell in cells if (match := _CLOCK.fullmatch(cell.strip()))]:
            if not any(match[3] or match[4] or match[5] for match in clocks):
                raise table.error(f"{clocks[0][0]!r} could be hours or minutes; save the times as hh:mm:ss")
            self._in_minutes = not any(match[3] or match[5] for match in clocks)
            self._read, self._origin = self._from_clock, self._start()
            self._settle_clock(table, clocks[0])
        else:
            self._factor, self._origin = self._settle_count(table, first, usual_step)

    def read(self, table: Table, chunk: Chunk) -> Numbers:
        """UTC seconds since 1970."""
        if self._read is None:
            values, problems = table.numbers(chunk, self.column)
            with np.errstate(over="ignore"):
                times = values * self._factor + self._origin
            if origin := self._local_origin:
                times = np.array([self._after(origin, count * self._factor) for count in values.tolist()])
        else:
            times, problems = np.array(list(map(self._read, self._cells(chunk)))), {}
        times[(times < -86400) | (times > _LATEST)] = np.nan
        for index in np.flatnonzero(np.isnan(times)).tolist():
            problems.setdefault(index, f"{chunk.rows[index][self.column.position][:40]!r} is not a time")
        return Numbers(times, problems)

    def _cells(self, chunk: Chunk) -> list[str]:
        if self._date is None:
            return chunk.cells(self.column)
        return [f"{row[self._date.position]} {row[self.column.position]}" for row in chunk.rows]

    def _settle_order(self, table: Table, chunks: Iterator[Chunk]) -> DateOrder:
        orders, example = set(ORDERS), None
        for chunk in chunks:
            for row, cell in zip(chunk.row_numbers, self._cells(chunk), strict=True):
                meanings = moments(cell)
                if len(meanings) == len(ORDERS) and len(set(meanings.values())) == 1 and not example:
                    return "ymd"  # the spelling itself says which is which
                if meanings and _DOTTED.match(cell) and "dmy" in meanings:
                    meanings = {"dmy": meanings["dmy"]}  # wherever dates have dots, the day comes first
                if meanings and not (orders := orders & meanings.keys()):
                    raise table.error(f"{cell!r} has day and month in another order than the rows above", row)
                if len({meanings[order] for order in orders if meanings}) > 1:
                    example = example or (row, cell, meanings)
                if len(orders) == 1:
                    return orders.pop()
        if example is None:
            return min(orders)
        row, cell, meanings = example
        choices = " or ".join(f"{meanings[order]:%d %B %Y} (--date-order {order})" for order in sorted(orders))
        raise table.error(f"the date in {cell.strip()!r} is ambiguous: it could be {choices}; say which", row)

    def _from_stamp(self, cell: str) -> float:
        if (moment := moments(cell).get(self._order)) is None or not 1970 <= moment.year < 9999:
            return math.nan
        if moment.tzinfo:
            return moment.timestamp()
        return self._from_local(moment.replace(tzinfo=self._zone))

    def _after(self, origin: datetime, wall_seconds: float) -> float:
        try:
            return self._from_local(origin + timedelta(seconds=wall_seconds))
        except (ValueError, OverflowError, OSError):
            return math.nan

    def _from_local(self, local: datetime) -> float:
        # When summer time ends, an hour comes twice.
        if (time := local.timestamp()) < self._last:
            time = max(time, local.replace(fold=1).timestamp())
        self._last = time
        return time

    def _from_clock(self, cell: str) -> float:
        if not (match := _CLOCK.fullmatch(cell.strip())):
            return math.nan
        whole, lap = self._whole_seconds(match), 3600 if self._in_minutes else 86400
        if whole < self._last_clock - lap / 2:
            self._laps += 1
        self._last_clock = whole
        seconds = self._laps * lap + whole + float(f"0.{match[4] or 0}")
        return self._after(self._local_origin, seconds) if self._local_origin else self._origin + seconds

    def _whole_seconds(self, clock: re.Match[str]) -> int:
        first, second, third = int(clock[1]), int(clock[2]), int(clock[3] or 0)
        if clock[5]:
            first = first % 12 + 12 * (clock[5].lower() == "p")
        return 60 * first + second if self._in_minutes else 3600 * first + 60 * second + third

    def _settle_clock(self, table: Table, first: re.Match[str]) -> None:
        """Whether hh:mm:ss is the time of day, or the time since --start."""
        if (start := self._options.start) is None or self._in_minutes or "elapsed" in self.column.heading.lower():
            return
        midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
        shown = self._whole_seconds(first)
        if start == midnight or (shown >= 60 and abs(shown - (start - midnight).total_seconds()) < 60):
            self._local_origin = midnight.replace(tzinfo=start.tzinfo or self._zone)
        elif shown >= 60 or first[5]:
            raise table.error(
                f"{first[0]!r} could be a time of day or the time since --start; give the date alone "
                f"(--start {start:%Y-%m-%d}) for the one, or head the column 'elapsed' for the other"
            )

    def _settle_count(self, table: Table, first: Chunk, usual_step: float) -> tuple[float, float]:
        counts = (values := table.numbers(first, self.column).values)[~np.isnan(values)]
        if not len(counts):
            cell = first.rows[0][self.column.position]
            remedy = "write times like 2026-03-01T14:30:00.5Z or as seconds, or name another column with --time"
            raise table.error(f"{cell[:40]!r} is not a time; {remedy}", first.row_numbers[0])
        stated = self._options.unit or (self.column.unit if is_unit(self.column.unit or "", "s") else None)
        unit = table.unit(self.column._replace(unit=stated or _unit_in(self.column.unit or self.column.name)), "s")
        for factor in (unit.factor,) if unit else (1.0, 1e-3, 1e-6, 1e-9):
            if _UNIX_SECONDS[0] < counts[0] * factor < _UNIX_SECONDS[1] and not self._options.start:
                return factor, 0.0
        if unit:
            return unit.factor, self._start()
        step = float(np.median(np.diff(counts))) if len(counts) > 1 else usual_step
        name, remedy = self.column.name, "add --units time=s or time=ms"
        if self.column.unit:
            raise table.error(f"column {self.column.heading[:60]!r} has no known unit of time; {remedy}")
        table.refuse_unread_unit(self.column, remedy, "s")
        if not math.isclose(step, usual_step, rel_tol=0.2):
            if _SPREADSHEET_DAYS[0] < counts[0] < _SPREADSHEET_DAYS[1] and step < 1:
                raise table.error(
                    f"{name!r} could be seconds or a spreadsheet's days; add --units time=s, "
                    "or --units time=day --start 1899-12-30"
                )
            if step >= 10:
                raise table.error(f"{name!r} goes up by {step:g}, in no stated unit; {remedy}")
        self.notes.append(f"{name!r} states no unit and is taken as seconds; --units time=ms gives another")
        return 1.0, self._start()

    def _start(self) -> float:
        if (start := self._options.start) is None:
            self.notes.append("No date was found, so the times count from 1970-01-01; --start gives the real one")
            return 0.0
        if start.year >= 1970 or start.tzinfo:
            return start.replace(tzinfo=start.tzinfo or self._zone).timestamp()
        self._local_origin = start.replace(tzinfo=self._zone)  # a spreadsheet's days are those of the wall clock
        return 0.0


def _unit_in(name: str) -> str | None:
    """Of a name like `Elapsed milliseconds`, which says nothing else."""
    word = "".join(word for word in map(str.lower, _WORDS.findall(name)) if word not in _FILLERS)
    return next((unit for unit, spellings in _NAMED_UNITS.items() if re.fullmatch(spellings, word)), None)


def _find_columns(
    table: Table, first: Chunk, chosen: str | None, taken: Collection[Column]
) -> tuple[Column, Column | None]:
    """The time, and the date if it has a column of its own."""
    used = {column.position for column in taken}
    free = [column for column in table.columns if column.position not in used]

    def holds(column: Column, kind: Callable[[str], object]) -> bool:
        return any(map(kind, first.cells(column)[:50]))

    if chosen:
        if (column := table.find(chosen, "s")) is None:
            raise table.error(f"--time: there is no column '{chosen}'; {suggestion(chosen, (c.name for c in free))}")
    else:
        found = (_find_quietly(table, name) for name in TIME_NAMES)
        named = [column for column in found if column and column.position not in used]
        clocks = [column for column in free if holds(column, lambda cell: _CLOCK.fullmatch(cell.strip()))]
        # A column called `t` may as well be a temperature.
        counts = [c for c in named if holds(c, readings_of) and (c.name.lower() != "t" or is_unit(c.unit or "s", "s"))]
        stamps = [column for column in (*named, *free) if holds(column, moments)]
        candidates = [*stamps, *(c for c in named if c in clocks), *counts, *clocks, *named[:1]]
        if not candidates:
            raise table.error(f"no column holds the time; name it with --time. The columns are {table.headings()}")
        column = candidates[0]
    if not holds(column, lambda cell: _CLOCK.match(cell.strip())):
        return column, None
    return column, next((other for other in free if other != column and holds(other, _is_date)), None)


def _find_quietly(table: Table, name: str) -> Column | None:
    with suppress(InputError):  # two of one name are told apart by what they hold
        return table.find(name, "s")
    return None


def _is_date(cell: str) -> bool:
    return len(cell) <= 40 and ":" not in cell and bool(dates(cell))
