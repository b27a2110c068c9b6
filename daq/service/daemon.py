"""Takes each scan through processing and hands the record to every output."""

import asyncio
import logging
import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack
from typing import Any

from daq.config.rig import Rig
from daq.outputs import Host, Output
from daq.processing.pipeline import Pipeline
from daq.records import Action, Event, Mode, Record, Scan, SessionStart
from daq.service.sources import OpenSource, Source

log = logging.getLogger("flowdaq")

_LOG_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}

MakeOutput = Callable[[Host], Output]


class Daemon:
    def __init__(
        self, rig: Rig, mode: Mode, pipeline: Pipeline, open_source: OpenSource, outputs: Sequence[MakeOutput]
    ) -> None:
        self.rig = rig
        self.mode = mode
        self.pipeline = pipeline
        self.outputs: list[Output] = []
        self.latest: Record | None = None
        self._open_source = open_source
        self._make_outputs = outputs
        self._source: Source | None = None
        self._stopping = asyncio.Event()
        self._session: str | None = None
        self._seq = 0
        self._scans = 0
        self._last_scan_at: float | None = None
        self._events: list[Event] = []
        self._actions: list[tuple[Action, asyncio.Future[Event] | None]] = []
        self._conditions: set[str] = set()

    async def run(self, duration: float | None = None) -> None:
        """Until `stop`, the end of the duration or the last scan."""
        async with AsyncExitStack() as stack:
            self._source = await stack.enter_async_context(self._open_source(self.rig, self))
            for make_output in self._make_outputs:
                self.outputs.append(await stack.enter_async_context(make_output(self)))
            scanning = asyncio.create_task(self._scan_until_done(self._source))
            stopping = asyncio.create_task(self._stopping.wait())
            try:
                await asyncio.wait((scanning, stopping), timeout=duration, return_when=asyncio.FIRST_COMPLETED)
            finally:
                scanning.cancel()
                stopping.cancel()
                await asyncio.wait((scanning, stopping))
                self._refuse_waiting_actions()
            if not scanning.cancelled():
                scanning.result()

    def stop(self) -> None:
        self._stopping.set()

    def report(self, event: Event) -> None:
        self._events.append(event)

    def set_condition(self, name: str, active: bool, message: str) -> None:
        if active != (name in self._conditions):
            self._conditions ^= {name}
            self._actions.append((Action("condition", name, {"active": active, "message": message}), None))

    async def act(self, action: Action) -> Event:
        answer: asyncio.Future[Event] = asyncio.get_running_loop().create_future()
        self._actions.append((action, answer))
        if self._stopping.is_set():
            self._refuse_waiting_actions()
        return await answer

    def start_new_session(self) -> None:
        self._session = None

    def health(self) -> dict[str, Any]:
        return {
            "scans": self._scans,
            "data_age": None if self._last_scan_at is None else time.monotonic() - self._last_scan_at,
            **(self._source.health() if self._source else {}),
            "alarms": [alarm.name for alarm in self.latest.result.alarms if alarm.active] if self.latest else [],
            "outputs": {output.name: output.health() for output in self.outputs},
        }

    async def _scan_until_done(self, source: Source) -> None:
        while (scan := await source.next_scan()) is not None:
            self._handle(scan)

    def _handle(self, scan: Scan) -> None:
        session = self._session or self._begin_session(scan.time)
        waiting, self._actions = self._actions, []
        scan.actions = (*(action for action, _ in waiting), *scan.actions)
        scan.events, self._events = (*self._events, *scan.events), []
        record = self.latest = Record(session, self._seq, self.mode, scan, self.pipeline.process(scan))
        self._seq += 1
        self._scans += 1
        self._last_scan_at = time.monotonic()
        for output in self.outputs:
            output.submit(record)
        for (_, answer), event in zip(waiting, record.result.events, strict=False):
            if answer and not answer.done():
                answer.set_result(event)
        for event in record.events:
            log.log(_LOG_LEVELS[event.severity], "%s", event.message)

    def _begin_session(self, now: float) -> str:
        # The random part keeps names apart when the wall clock steps back.
        session = f"{self.rig.rig}-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime(now))}-{secrets.token_hex(2)}"
        pipeline = self.pipeline
        start = SessionStart(
            session, now, self.mode, self.rig, pipeline.period, pipeline.snapshot(), pipeline.type_fields
        )
        self._session, self._seq = session, 0
        for output in self.outputs:
            output.begin(start)
        return session

    def _refuse_waiting_actions(self) -> None:
        self._stopping.set()
        for _, answer in self._actions:
            if answer and not answer.done():
                answer.set_result(Event("refused", "flowdaq is stopping", "warning"))
