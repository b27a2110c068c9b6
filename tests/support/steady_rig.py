"""A rig with a constant flow of a perfect gas, for tests and long runs of the service."""

import math
import sqlite3
from contextlib import closing

GAMMA, MOLAR_MASS, THROAT, P1, T1 = 1.4, 0.02896, 0.005, 600e3, 300.0
# The textbook's choked flow from a plenum.
MASS_FLOW = (
    math.pi / 4 * THROAT**2 * P1
    * math.sqrt(GAMMA * MOLAR_MASS / (8.314462618 * T1) * (2 / (GAMMA + 1)) ** ((GAMMA + 1) / (GAMMA - 1)))
)  # fmt: skip


def rig_text(more="", rate=50, io_faults="", probe_faults="", gas=None):
    """`more` is added at the top level."""
    gas = gas or f"{{perfect: {{gamma: {GAMMA}, molar_mass: {MOLAR_MASS} kg/mol}}}}"
    return f"""
rig: cell
scan_rate: {rate} Hz
buses:
  lan: {{type: tcp, host: 127.0.0.1, port: 5020, timeout: 200 ms}}
  line: {{type: serial, port: adapter, baud: 921600, timeout: 100 ms}}
devices:
  io: {{bus: lan, driver: modbus, address: 1, faults: [{io_faults}]}}
  probe: {{bus: line, driver: modbus, address: 1, period: 100 ms, faults: [{probe_faults}]}}
channels:
  p1: {{device: io, table: holding, register: 0, type: float32, unit: bara, simulate: {P1} Pa}}
  p2: {{device: io, table: holding, register: 2, type: float32, unit: bara, simulate: 1 bar}}
  t1: {{device: io, table: holding, register: 4, type: float32, unit: K, simulate: {T1} K}}
  dp: {{device: probe, table: input, register: 0, type: float32, unit: Pa, reference: differential, simulate: 20 Pa}}
meters:
  main: {{type: sonic_nozzle, gas: {gas}, throat: {THROAT} m, cd: 1, inputs: {{p1: p1, t1: t1, p2: p2}}}}
{more}
"""


def query(session_file, sql):
    """Straight from SQLite, without flowdaq's reader."""
    with closing(sqlite3.connect(f"{session_file.as_uri()}?mode=ro", uri=True)) as connection:
        return connection.execute(sql).fetchall()


def recorded_seqs(folder):
    """By session. Every file must be sound, with `seq` running from 0 without a hole."""
    found = {}
    for file in (folder / "sessions").glob("*.sqlite"):
        assert query(file, "PRAGMA integrity_check") == [("ok",)], f"{file} is damaged"
        [(count, end)] = query(file, "SELECT count(*), coalesce(max(seq) + 1, 0) FROM scans")
        assert count == end, f"{file} lacks {end - count} scans"
        found[file.stem] = range(end)
    return found
