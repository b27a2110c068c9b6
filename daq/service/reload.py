"""Takes a changed rig file into the running daemon, whole or not at all."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from daq.config.load import load_rig
from daq.config.rig import Rig
from daq.errors import InputError, RunError
from daq.processing.pipeline import Pipeline
from daq.records import Event
from daq.service.daemon import Daemon, MakeOutput
from daq.service.logs import log_warnings
from daq.service.notify import notify, notify_reloading
from daq.service.preflight import check_can_listen, check_secrets, web_token

log = logging.getLogger("flowdaq")


class Reloader:
    def __init__(self, daemon: Daemon, rig_file: Path, outputs_for: Callable[[Rig], Sequence[MakeOutput]]) -> None:
        self.wanted = asyncio.Event()
        self._daemon = daemon
        self._rig_file = rig_file
        self._outputs_for = outputs_for
        self._settings = _output_settings(daemon.rig)

    async def serve_requests(self) -> None:
        """One at a time. A request that comes during a reload leads to one more."""
        await self._daemon.started.wait()
        while True:
            await self.wanted.wait()
            self.wanted.clear()
            notify_reloading()
            await self.reload()
            if not self._daemon.stopping.is_set():
                notify(READY=1)

    async def reload(self) -> None:
        try:
            rig, pipeline, outputs, settings = await asyncio.to_thread(self._prepare)
            changed = {name for name in settings if settings[name] != self._settings[name]}
            renewed = [make for make in outputs if getattr(make, "name", None) in changed]
            await self._daemon.switch(rig, pipeline, outputs, renewed)
        except Exception as error:
            if not isinstance(error, InputError | RunError | OSError):
                log.exception("A defect in the reload:")
            message = f"Not reloaded; the earlier rig file stays in effect. {error}"
            self._daemon.report(Event("reload_failed", message, "error"))
            return
        self._settings = settings
        log_warnings(rig.warnings)

    def _prepare(self) -> tuple[Rig, Pipeline, Sequence[MakeOutput], dict[str, object]]:
        old, new = self._daemon.rig, load_rig(self._rig_file, to_run=True)
        if new.rig != old.rig or new.recording.directory.resolve() != old.recording.directory.resolve():
            raise InputError(
                f"{self._rig_file}: the totals belong to the `rig` name and `recording.directory`; "
                "to change either, restart flowdaq"
            )
        check_secrets(new)
        if new.web and new.web != old.web:
            check_can_listen(new.web, old.web)
        return new, Pipeline(new), self._outputs_for(new), _output_settings(new)


def _output_settings(rig: Rig) -> dict[str, object]:
    """By the output's name. The recorder reads its settings for each session, and the publisher its secrets for
    each connection, so neither needs a restart for those.
    """
    return {"mqtt": rig.mqtt, "web": (rig.web, web_token(rig))}
