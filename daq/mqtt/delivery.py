"""Keeps account of every scan from when it is taken until the broker has confirmed it."""

import time
from collections import deque
from collections.abc import Iterable
from typing import Any

from daq.mqtt.backlog import END, Backlog, Span

CURSOR_VERSION = 1
# A broker that dies may take with it what it has just acknowledged and not yet passed on.
_DOUBTFUL_SECONDS = 1.0


class Delivery:
    def __init__(self, *, remember: bool) -> None:
        self.missed = Backlog()  # neither confirmed nor on their way
        self._remember = remember
        self._doubtful: deque[tuple[float, list[Span]]] = deque()

    def miss(self, spans: Iterable[Span]) -> None:
        if self._remember:
            for span in spans:
                self.missed.add(span)

    def confirm(self, spans: list[Span]) -> None:
        if spans:
            self._doubtful.append((now := time.monotonic(), spans))
            while self._doubtful[0][0] < now - _DOUBTFUL_SECONDS:
                self._doubtful.popleft()

    def doubt_the_latest(self) -> None:
        self.miss(span for _, spans in self._doubtful for span in spans)
        self._doubtful.clear()

    def cursor(self, pending: Iterable[Span]) -> dict[str, Any]:
        """What a later run must send if this one ends now."""
        owed = Backlog([*self.missed, *pending])
        spans = [[session, first, None if stop == END else stop] for session, first, stop in owed]
        return {"version": CURSOR_VERSION, "owed": spans}

    def resume(self, cursor: dict[str, Any]) -> None:
        self.miss(Span(session, first, END if stop is None else stop) for session, first, stop in cursor["owed"])
