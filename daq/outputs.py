"""What the daemon and its outputs (recorder, MQTT, dashboard, terminal) expect of each other."""

from types import TracebackType
from typing import Any, Protocol, Self

from daq.config.rig import Rig
from daq.records import Action, Event, Mode, Record, SessionStart


class Host(Protocol):
    """The daemon, as an output or a source of scans sees it. Call it from the event loop's thread only."""

    @property
    def rig(self) -> Rig: ...

    @property
    def mode(self) -> Mode: ...

    def report(self, event: Event) -> None:
        """Logs, records and publishes the event with the next scan."""

    def set_condition(self, name: str, active: bool, message: str) -> None:
        """Raises or clears a built-in alarm (`broker`, `disk`, `device:<name>`). Only a change is logged."""

    async def act(self, action: Action) -> Event:
        """Carries the action out with the next scan. The answer is of kind `refused` if it was."""

    def start_new_session(self) -> None:
        """The next scan is the first of a new session."""

    def health(self) -> dict[str, Any]:
        """`scans`, `skipped_scans`, `data_age`, `devices`, `buses`, `alarms`, and `outputs` by name."""


class Output(Protocol):
    """Built from a Host. Entering it may raise RunError, but never waits for a peer; leaving it flushes."""

    name: str

    async def __aenter__(self) -> Self: ...

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None, /
    ) -> None: ...

    def begin(self, session: SessionStart) -> None:
        """Called before each session's first record. Never blocks."""

    def submit(self, record: Record) -> None:
        """Called once a scan. Never blocks: what does not fit the output's bounded queue is dropped and counted."""

    def health(self) -> dict[str, Any]:
        """Plain JSON values, with at least `dropped`."""
