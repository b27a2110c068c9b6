"""`flowdaq run`."""

from typing import Annotated

import typer

from daq.cli.common import DurationOption, RigArgument, seconds


def run(
    rig: RigArgument,
    duration: DurationOption = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Poll simulated instruments; the real ports are never opened.")
    ] = False,
) -> None:
    """Poll the instruments, compute the flow, publish it and record it. SIGHUP reloads the rig file."""
    import asyncio
    import logging

    from daq.config.load import load_rig
    from daq.service.launch import serve
    from daq.service.logs import configure_logging, flush_log
    from daq.service.sources import poll_instruments

    limit = None if duration is None else seconds(duration, "--duration")
    configure_logging()
    loaded = load_rig(rig, to_run=True)
    for warning in loaded.warnings:
        logging.getLogger("flowdaq").warning("%s", warning, extra={"subject": warning})
    flush_log()
    if simulate:
        from daq.simulation.rig import poll_simulated_rig

        asyncio.run(serve(loaded, "simulated", poll_simulated_rig, limit, rig_file=rig))
    else:
        asyncio.run(serve(loaded, "live", poll_instruments, limit, rig_file=rig))
