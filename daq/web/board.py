"""All that the server knows of the rig: the latest record, the trends, the events and the test points."""

import time

from daq.config.rig import Rig
from daq.messages import event_fields, iso_time
from daq.records import Event, Record, SessionStart
from daq.web.journal import Journal
from daq.web.points import Points
from daq.web.trends import Trends

MAX_EVENTS = 200
_SHORTEST_DATA_AGE_LIMIT = 5.0


class Board:
    def __init__(self, rig: Rig, max_data_age: float | None) -> None:
        self.rig = rig
        self.revision = 0  # counts the sessions, since each may bring another rig
        self.latest: Record | None = None
        self.trends = Trends()
        self.events = Journal(MAX_EVENTS, 1_000_000)
        self.points = Points()
        self.interval = 1 / rig.scan_rate  # real seconds between scans
        self._max_data_age = max_data_age
        self._scanned_at: float | None = None
        self._data_at: float | None = None
        self._last_clocks: tuple[int, float] | None = None

    def begin(self, session: SessionStart) -> None:
        self.rig, self.latest = session.rig, None
        self.interval = session.period
        self.revision += 1
        self.trends.begin(session.rig, session.period)

    def add(self, record: Record) -> None:
        if self._has_rewound(record):
            for past in (self.trends, self.events, self.points):
                past.clear()
        self.latest, self._scanned_at = record, time.monotonic()
        channels = record.result.channels
        if not channels or any(channel.value is not None for channel in channels.values()):
            self._data_at = self._scanned_at
        self.trends.add(record)
        for event in record.events:
            self._note(event, record)

    @property
    def scan_age(self) -> float | None:
        return None if self._scanned_at is None else time.monotonic() - self._scanned_at

    @property
    def data_age(self) -> float | None:
        """Seconds since the last scan in which any channel had a value."""
        return None if self._data_at is None else time.monotonic() - self._data_at

    @property
    def age_limit(self) -> float:
        return self._max_data_age or max(_SHORTEST_DATA_AGE_LIMIT, 3 * self.interval)

    @property
    def current(self) -> Record | None:
        """The latest record, unless it is too old to pass for the present."""
        return self.latest if (self.scan_age or 0.0) <= self.age_limit else None

    def _has_rewound(self, record: Record) -> bool:
        """A replay that loops starts again. On a live rig, a step of the wall clock only relabels the past."""
        last, self._last_clocks = self._last_clocks, (record.scan.clock_us, record.scan.time)
        if last is None:
            return False
        return record.scan.clock_us < last[0] or (record.mode == "replay" and record.scan.time < last[1])

    def _note(self, event: Event, record: Record) -> None:
        shown = {key: value for key, value in event_fields(event).items() if key != "data"}
        self.events.add({"time": iso_time(record.scan.time), **shown})
        if event.kind == "test_point":
            self.points.add(event.data, record.session, record.mode)
