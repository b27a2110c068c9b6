"""`flowdaq calc`: a meter's flow at given conditions."""

import gc
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli import calc_options as options
from daq.cli.common import RigArgument
from daq.cli.session_common import note
from daq.errors import InputError

if TYPE_CHECKING:
    from daq.processing.calculator import Calculator, Given

TableOption = Annotated[
    Path | None,
    typer.Option("--table", metavar="FILE", help="A CSV with columns such as `p1 [psia]`. Options fill in the others."),
]


def calc(
    rig: RigArgument,
    meter: options.MeterArgument,
    p1: options.P1Option = None,
    t1: options.T1Option = None,
    p2: options.P2Option = None,
    dp: options.DpOption = None,
    humidity: options.HumidityOption = None,
    ambient: options.AmbientOption = None,
    valves: options.OpenOption = None,
    table: TableOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Calculate the flow at one point, with its working, or at each row of a table."""
    given = options.given_options(p1=p1, t1=t1, p2=p2, dp=dp, humidity=humidity, ambient=ambient)
    if table is None:
        options.require(given, "p1", "t1")
    elif as_json:
        raise InputError("--table prints CSV; leave out --json")
    calculator = load_calculator(rig, meter)
    note_unusual_ambient(given)
    opened = options.open_valves(calculator, valves)
    if table is None:
        note_assumptions(calculator, given, opened)
        print_point(calculator, given, opened, as_json=as_json)
    else:
        from daq.cli.calc_table import print_table

        # A table is millions of short-lived lists and no cycles; looking for some would take a fifth of the time.
        gc.disable()
        try:
            print_table(calculator, table, given, opened)
        finally:
            gc.enable()


def load_calculator(rig: Path, meter: str) -> "Calculator":
    from daq.config.discharge import curve_warnings
    from daq.config.load import load_rig
    from daq.processing.calculator import Calculator

    calculator = Calculator(load_rig(rig), meter)
    for curve in {id(curve): curve for curve in calculator.settings.curves()}.values():
        for warning in curve_warnings(curve):
            note(f"warning: {warning}")
    return calculator


def note_unusual_ambient(given: dict[str, "Given"]) -> bool:
    """Whether there was one; the first, if there are several readings."""
    import numpy as np

    from daq.config.checks import USUAL_ATMOSPHERE

    if "ambient" not in given or given["ambient"].unit.reference not in (None, "absolute"):
        return False
    number, unit = given["ambient"]
    pressures, (low, high) = np.atleast_1d(unit.to_si(number)), USUAL_ATMOSPHERE
    unusual = pressures[(pressures < low) | (pressures > high)]
    if unusual.size:
        note(f"warning: ambient: {unusual[0] / 1000:g} kPa is an unusual atmosphere; check the unit")
    return bool(unusual.size)


def note_assumptions(calculator: "Calculator", given: dict[str, "Given"], valves: Any) -> None:
    """Of what the live meter measures and this calculation was not told."""
    if calculator.assumed_p2(given) is not None:
        note(f"note: no p2 or dp is given, so p2 is taken from the rig file: {calculator.sources['p2']}")
    humidity = calculator.sources.get("humidity") or calculator.sources.get("dew_point")
    if isinstance(humidity, str) and "humidity" not in given:
        note("note: no humidity is given, so the air is taken as dry")
    if valves is None and any(calculator.settings.valve_channels() or ()):
        note("note: no valves are given, so every nozzle is taken as open")


def print_point(
    calculator: "Calculator",
    given: dict[str, "Given"],
    valves: tuple[bool, ...] | None,
    *,
    as_json: bool,
    **sized: float,
) -> None:
    import orjson

    from daq.cli.calc_working import working
    from daq.messages import flow_fields

    result = calculator.flow(given, valves)
    if as_json:
        print(orjson.dumps(sized | flow_fields(result, calculator.units)).decode())
    else:
        print("\n".join(working(calculator, given, valves, result)))
