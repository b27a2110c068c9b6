"""Feeds records into the history, in batches, and reads it back in the user's units."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from daq.config.rig import Rig
from daq.processing.totals import Interval
from daq.quality import Quality
from daq.records import Record
from daq.units import Unit
from daq.web.history import BAD, GOOD, UNCERTAIN, History

MAX_SERIES = 250  # 87 kB each
_VALUES_IN_A_BATCH = 2000  # folding one holds up the next scan, so it is kept short
_RANKS = {Quality.GOOD: GOOD, Quality.UNCERTAIN: UNCERTAIN, Quality.BAD: BAD}


class Series(NamedTuple):
    """A reload that changes any of this starts the trend afresh."""

    id: str
    unit: Unit
    is_gauge: bool = False


def series_of(rig: Rig) -> list[Series]:
    meters = [Series(f"meter.{name}", meter.flow_unit) for name, meter in rig.meters.items()]
    channels = [
        Series(f"channel.{name}", kind.unit, kind.reference == "gauge") for name, kind in rig.channel_kinds.items()
    ]
    return (meters + channels)[:MAX_SERIES]


class Trends:
    def __init__(self) -> None:
        self.columns: dict[str, int] = {}
        self._history = History()
        self._waiting: list[Record] = []
        self._last_us: int | None = None
        self._batch = 1

    def begin(self, rig: Rig, period: float) -> None:
        self._fold()
        series = series_of(rig)
        self._history.follow(series)
        self.columns = {each.id: column for column, each in enumerate(series)}
        self._period = period
        self._meters = list(rig.meters)[:MAX_SERIES]
        self._channels = list(rig.channel_kinds)[: len(series) - len(self._meters)]
        channels = series[len(self._meters) :]
        # A meter's `flow` is in the user's unit already.
        self._factor = np.array([1.0] * len(self._meters) + [each.unit.factor for each in channels])
        self._offset = np.array([0.0] * len(self._meters) + [each.unit.offset for each in channels])
        self._is_gauge = np.array([each.is_gauge for each in series], bool)
        self._batch = _VALUES_IN_A_BATCH // (len(rig.meters) + len(rig.channels) + 20)

    def add(self, record: Record) -> None:
        self._waiting.append(record)
        if len(self._waiting) >= self._batch:
            self._fold()

    def clear(self) -> None:
        self._history, self._waiting, self._last_us = History(self._history.keys), [], None

    def read(self, ids: Sequence[str], start: float, end: float, most: int) -> dict[str, Any]:
        """Times are seconds on the scans' monotonic clock."""
        self._fold()
        columns = [self.columns[each] for each in ids]
        width_us, buckets = self._history.read(columns, round(start * 1e6), round(end * 1e6), most)
        low, high, worst = (np.ascontiguousarray(array.T) for array in (buckets.low, buckets.high, buckets.worst))
        series = {each: {"low": low[row], "high": high[row], "worst": worst[row]} for row, each in enumerate(ids)}
        return {"width": width_us / 1e6, "clock": buckets.start_us / 1e6, "series": series}

    def _fold(self) -> None:
        if not self._waiting:
            return
        rows = []
        for record in self._waiting:
            now_us, last_us = record.scan.clock_us, self._last_us
            if last_us is not None and Interval.of((now_us - last_us) / 1e6, self._period).gap:
                count = len(self.columns)
                rows.append((last_us + round(self._period * 1e6), 0.0, [None] * count, [BAD] * count))
            rows.append((now_us, record.result.ambient or 0.0, *self._row(record)))
            self._last_us = now_us
        self._waiting.clear()
        clock_us, ambient, values, ranks = zip(*rows, strict=True)
        with np.errstate(over="ignore"):
            si = np.array(values, float) - np.outer(ambient, self._is_gauge)
            shown = ((si - self._offset) / self._factor).astype(np.float32)
        quality = np.where(np.isfinite(shown), np.array(ranks, np.uint8), np.uint8(BAD))
        self._history.add(np.array(clock_us, np.int64), shown, quality)

    def _row(self, record: Record) -> tuple[list[Any], list[int]]:
        meters = [record.result.meters[name] for name in self._meters]
        channels = [record.result.channels[name] for name in self._channels]
        values = [meter.flow for meter in meters] + [channel.value for channel in channels]
        return values, [_RANKS[meter.quality] for meter in meters] + [_RANKS[channel.quality] for channel in channels]
