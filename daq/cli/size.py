"""`flowdaq size`: the throat or the supply pressure that gives a wanted flow."""

from enum import StrEnum
from typing import Annotated

import typer

from daq.cli import calc_options as options
from daq.cli.calc import load_calculator, note_assumptions, note_unusual_ambient, print_point
from daq.cli.common import RigArgument
from daq.errors import InputError


class Unknown(StrEnum):
    THROAT = "throat"
    P1 = "p1"


def size(
    rig: RigArgument,
    meter: options.MeterArgument,
    flow: Annotated[str, typer.Option("--flow", metavar="Q", help='The wanted flow, such as "10 g/s" or "50 scfm".')],
    solve: Annotated[Unknown, typer.Option("--solve", case_sensitive=False, help="What to find.")],
    p1: options.P1Option = None,
    t1: options.T1Option = None,
    p2: options.P2Option = None,
    dp: options.DpOption = None,
    humidity: options.HumidityOption = None,
    ambient: options.AmbientOption = None,
    valves: options.OpenOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Find the throat diameter or the supply pressure for a wanted flow."""
    from daq.processing.calculator import Given
    from daq.units import NORMAL_FLOW, STANDARD_FLOW, Unit

    given = options.given_options(p1=p1, t1=t1, p2=p2, dp=dp, humidity=humidity, ambient=ambient)
    options.require(given, *(("p1", "t1") if solve is Unknown.THROAT else ("t1",)))
    if solve is Unknown.P1 and "p1" in given:
        raise InputError("--p1 is what --solve p1 finds; leave it out")
    wanted = options.quantity_option("flow", flow, "kg/s", STANDARD_FLOW, NORMAL_FLOW)
    calculator = load_calculator(rig, meter)
    mass_flow, opened = calculator.mass_flow(wanted), options.open_valves(calculator, valves)
    note_unusual_ambient(given)
    note_assumptions(calculator, given, opened)
    if solve is Unknown.THROAT:
        found = calculator.size_throat(mass_flow, given)
        calculator = calculator.with_throat(found)
        answer = f"throat = {found * 1000:.7g} mm ({found / 0.0254:.7g} in)"
    else:
        found = calculator.size_supply(mass_flow, given, opened)
        given["p1"] = Given(found, Unit("Pa", "Pa"))
        answer = f"p1 = {found / 1000:.7g} kPa absolute ({found / 1e5:.7g} bara, {found / 6894.757293168:.7g} psia)"
    if not as_json:
        print(answer, end="\n\n")
    print_point(calculator, given, opened, as_json=as_json, **{solve.value: found})
