"""A session's raw data through processing again, into a new session."""

import secrets
from collections.abc import Callable
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

from daq.records import Record, SessionStart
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
    positions = sorted({*range(reader.layout.readings_width), *(at for each in compared.values() for at in each)})
    recorded = {meter: itemgetter(*map(positions.index, each)) for meter, each in compared.items()}
    with new_session(target, header) as writer:
        for rows in reader.chunks(*stretch, positions):
            scans = rerun.fitted(reader.scans_of(rows))
            results = pipeline.process_many(scans)
            together = zip(rows, scans, results, strict=True)
            writer.append([Record(name, row[0], old.mode, scan, result) for row, scan, result in together])
            for meter, change in changes.meters.items():
                change.add(map(recorded[meter], rows), [result.meters[meter] for result in results])
            advance(len(rows))
    return changes
