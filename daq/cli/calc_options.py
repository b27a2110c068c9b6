"""The conditions that `calc` and `size` take from the command line."""

from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.session_common import listed
from daq.errors import InputError, suggestion

if TYPE_CHECKING:
    from daq.processing.calculator import Calculator, Given

MeterArgument = Annotated[str, typer.Argument(metavar="METER", help="The meter's name in the rig file.")]
P1Option = Annotated[
    str | None, typer.Option("--p1", metavar="Q", help='Upstream pressure, such as "6 barg". A plain unit is absolute.')
]
T1Option = Annotated[str | None, typer.Option("--t1", metavar="Q", help='What the probe reads, such as "20 degC".')]
P2Option = Annotated[
    str | None,
    typer.Option("--p2", metavar="Q", help="Downstream pressure, or `ambient`. Left out: the rig file's, if constant."),
]
DpOption = Annotated[str | None, typer.Option("--dp", metavar="Q", help="p1 − p2, in place of `--p2`.")]
HumidityOption = Annotated[
    str | None, typer.Option("--humidity", metavar="Q", help='For air: relative ("50 %") or a dew point ("5 degC").')
]
AmbientOption = Annotated[
    str | None, typer.Option("--ambient", metavar="Q", help="For gauge pressures, in place of the rig file's.")
]
OpenOption = Annotated[
    list[str] | None,
    typer.Option("--open", metavar="VALVES", help="For a bank: the open valves, by channel or nozzle number."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as it is published, in SI.")]


def quantity_option(option: str, text: str, *si: str) -> "Given":
    from daq.processing.calculator import Given
    from daq.units import UnitError, parse_quantity

    try:
        quantity = parse_quantity(text, *si)
    except UnitError as error:
        raise InputError(f"--{option}: {error}") from None
    if quantity.unit.si == "1" and not quantity.unit.text and quantity.number > 1:
        raise InputError(f"--{option}: '{text}' has no unit; write {text} % or a dew point such as {text} degC")
    return Given(quantity.number, quantity.unit)


def given_options(**options: str | None) -> dict[str, "Given"]:
    from daq.processing.calculator import GIVEN_KINDS, spelled_out

    given = {}
    for role, text in options.items():
        if text is not None:
            given[role] = quantity_option(role, spelled_out(role, text), *GIVEN_KINDS[role])
    return given


def require(given: dict[str, "Given"], *roles: str) -> None:
    examples = {"p1": '--p1 "6 bar"', "t1": '--t1 "20 degC"'}
    if missing := [role for role in roles if role not in given]:
        raise InputError(f"{' and '.join(missing)} must be given, as in {' '.join(examples[role] for role in missing)}")


def open_valves(calculator: "Calculator", options: list[str] | None) -> tuple[bool, ...] | None:
    if options is None:
        return None
    if (channels := calculator.settings.valve_channels()) is None:
        raise InputError(f"--open: meter '{calculator.name}' is no bank; leave this out")
    names, numbers = listed(options), [str(number + 1) for number in range(len(channels))]
    known = [*filter(None, channels), *numbers]
    for name in names:
        if name not in known:
            raise InputError(f"--open: the bank has no valve '{name[:64]}'; {suggestion(name, known)}")
    return tuple(
        valve is None or valve in names or number in names for valve, number in zip(channels, numbers, strict=True)
    )
