"""A session as a table: one row a scan, or one an interval."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from daq.session.columns import ExportColumn, Summary
from daq.session.reader import SessionReader
from daq.session.stretch import Stretch

# Some rows, column by column: `time` in UTC seconds, `seq`, then the chosen columns. A missing value is None.
Block = list[Sequence[Any]]

_SEQ, _TIME, _CLOCK, _AMBIENT = range(4)
_UNMARKED = ("good",)


def blocks(
    reader: SessionReader,
    columns: Sequence[ExportColumn],
    stretch: Stretch,
    average: float | None,
    advance: Callable[[int], None],
) -> Iterator[Block]:
    positions = sorted({_SEQ, _TIME, _CLOCK, _AMBIENT, *(column.position for column in columns)})
    first = reader.rows(0, 1, positions=positions)
    averager = _Averager([column.summary for column in columns], average, reader.header.period) if average else None
    for rows in reader.chunks(*stretch, positions):
        stored: dict[int, Sequence[Any]] = dict(zip(positions, zip(*rows, strict=True), strict=True))
        clock_us = stored[_CLOCK]
        stored[_CLOCK] = [(us - first[0][_CLOCK]) / 1e6 for us in clock_us]
        block = [stored[_TIME], stored[_SEQ], *_values(columns, stored)]
        yield averager.add(block, clock_us) if averager else block
        advance(len(rows))
    if averager:
        yield averager.finish()


def _values(columns: Sequence[ExportColumn], stored: dict[int, Sequence[Any]]) -> Iterator[Sequence[Any]]:
    marks: list[dict[str, list[str]]] = []
    for column in columns:
        cells = stored[column.position]
        if column.channel:
            marks = marks or [{} if text == "{}" else json.loads(text) for text in cells]
            entries = [mark.get(column.channel, _UNMARKED) for mark in marks]
            yield [entry[0] for entry in entries] if column.summary == "quality" else [" ".join(e[1:]) for e in entries]
        elif column.summary == "all":
            yield [None if cell is None else bool(cell) for cell in cells]
        elif column.name.endswith(".raw"):
            yield [None if isinstance(cell, str) else cell for cell in cells]
        elif (unit := column.unit) and (unit.factor, unit.offset, unit.reference) != (1, 0, None):
            values = np.array(cells, float)
            if unit.reference == "gauge":
                values -= np.array(stored[_AMBIENT], float)
            yield np.where(np.isnan(values), np.array(None), (values - unit.offset) / unit.factor).tolist()
        else:
            yield cells


class _Interval:
    """Holds sums, not scans, so an interval may be of any length."""

    def __init__(self, number: int, time: float, seq: int, summaries: Sequence[Summary]) -> None:
        self.number, self._start, self._summaries = number, (time, seq), summaries
        self._sums = [0.0] * len(summaries)
        self._counts = [0] * len(summaries)
        self._seen: list[dict[Any, None]] = [{} for _ in summaries]

    def add(self, columns: Iterable[Sequence[Any]]) -> None:
        for index, (summary, cells) in enumerate(zip(self._summaries, columns, strict=True)):
            if summary == "mean":
                numbers = [cell for cell in cells if cell is not None]
                self._sums[index] += sum(numbers)
                self._counts[index] += len(numbers)
            elif summary == "last":
                self._sums[index] = cells[-1]
            else:
                self._seen[index].update(dict.fromkeys(cells))

    def row(self) -> list[Any]:
        return [*self._start, *map(_summarised, self._summaries, self._sums, self._counts, self._seen)]


def _summarised(summary: Summary, total: float, count: int, seen: dict[Any, None]) -> Any:
    match summary:
        case "mean":
            return total / count if count else None
        case "last":
            return total
        case "all":
            return None if list(seen) == [None] else all(seen)
        case "quality":
            # Bad only where there is no value at all; a mean that leaves scans out is uncertain.
            return next(iter(seen)) if len(seen) == 1 else "uncertain"
        case "flags":
            return " ".join(dict.fromkeys(" ".join(seen).split()))


class _Averager:
    """Intervals count from the first scan, on the monotonic clock. One without scans gets no row."""

    def __init__(self, summaries: Sequence[Summary], seconds: float, period: float) -> None:
        self._summaries = summaries
        self._length_us = min(seconds, 1e12) * 1e6
        # A scan that ticks a little early still belongs to the interval that it opens.
        self._slack_us = min(period, seconds) / 2 * 1e6
        self._origin_us: int | None = None
        self._open: _Interval | None = None

    def add(self, block: Block, clock_us: Sequence[int]) -> Block:
        if self._origin_us is None:
            self._origin_us = clock_us[0]
        numbers = (np.array(clock_us) - self._origin_us + self._slack_us) // self._length_us
        starts = [0, *(np.flatnonzero(np.diff(numbers)) + 1).tolist()]
        rows = []
        for start, stop in zip(starts, [*starts[1:], len(numbers)], strict=True):
            if self._open is None or self._open.number != numbers[start]:
                rows += [self._open.row()] if self._open else []
                self._open = _Interval(int(numbers[start]), block[0][start], block[1][start], self._summaries)
            self._open.add(cells[start:stop] for cells in block[2:])
        return list(zip(*rows, strict=True))

    def finish(self) -> Block:
        return [[cell] for cell in self._open.row()] if self._open else []
