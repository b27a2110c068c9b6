"""A session's raw data through processing again, into a new session."""

import secrets
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from pathlib import Path

from daq.records import SessionStart
from daq.session.changes import Changes
from daq.session.header import header_for
from daq.session.reader import SessionReader
from daq.session.rerun import Rerun
from daq.session.stretch import Stretch
from daq.session.writer import new_session

_COMPARED = ("quality", "mass_flow", "permanent_total")


def recompute_session(
    reader: SessionReader, rerun: Rerun, stretch: Stretch, target: Path, advance: Callable[[int], None]
) -> Changes:
    old, pipeline = reader.header, rerun.pipeline()
    name = f"{old.id.partition('-recomputed-')[0]}-recomputed-{secrets.token_hex(2)}"
    start = SessionStart(name, old.start, old.mode, rerun.rig, old.period, pipeline.snapshot(), pipeline.type_fields)
    origin = old.derived_from | {"session": old.id}
    header = replace(header_for(start, "recomputed"), derived_from=origin, ending=old.ending or "interrupted")
    changes = Changes(old, rerun.rig.meters)
    compared = {meter: [reader.layout.meter_positions(meter)[key] for key in _COMPARED] for meter in changes.meters}
    with new_session(target, header) as writer:
        for scans, recorded in reader.scan_chunks(*stretch, also=chain(*compared.values())):
            fitted = rerun.fitted(scans)
            results = pipeline.process_many(fitted)
            writer.append_columns(recorded[0], fitted, results)
            for meter, change in changes.meters.items():
                change.add(zip(*(recorded[at] for at in compared[meter]), strict=True), results.meters[meter])
            advance(len(scans))
    return changes
