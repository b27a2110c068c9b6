"""`flowdaq probe`."""

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.common import RigArgument
from daq.errors import RunError

if TYPE_CHECKING:
    from daq.acquisition.probing import ProbedChannel
    from daq.config.rig import Rig
    from daq.records import ChannelValue
    from drivers.modbus.points import ModbusPoint

_MANUAL_PREFIX = {"coil": 0, "discrete": 1, "input": 3, "holding": 4}
_LONGEST_SHOWN = 96  # bytes


def probe(
    rig_file: RigArgument,
    simulate: Annotated[bool, typer.Option("--simulate", help="Probe simulated instruments instead.")] = False,
) -> None:
    """Read each channel once, and show the raw bytes, value, quality and response time."""
    import asyncio

    from daq.acquisition.probing import probe_channels
    from daq.config.load import load_rig
    from daq.errors import InputError
    from daq.processing.channels import Channels

    rig = load_rig(rig_file)
    if not rig.channels:
        raise InputError(f"{rig_file}: has no channels to probe; add `buses`, `devices` and `channels`")
    for warning in rig.warnings:
        print(warning, file=sys.stderr)
    probed = asyncio.run(_probe_simulated(rig) if simulate else probe_channels(rig))
    readings = {name: channel.reading for name, channel in probed.items()}
    # As of the first reading, so that a slow instrument does not make the others look stale.
    channels = Channels(rig)
    values = channels.condition(readings, min(reading.at_us for reading in readings.values()))
    reports = (_report(rig, name, probed[name], values[name], channels.ambient.value) for name in rig.channels)
    print("\n\n".join("\n".join(report) for report in reports))
    if bad := [name for name, value in values.items() if value.value is None]:
        sys.stdout.flush()
        raise RunError(f"\n{len(bad)} of {len(values)} channels gave no value: {', '.join(bad[:20])}")


async def _probe_simulated(rig: "Rig") -> "dict[str, ProbedChannel]":
    from daq.acquisition.probing import probe_channels
    from daq.simulation.instruments import SimulatedInstruments
    from daq.simulation.model import RigModel

    model = RigModel(rig)
    async with SimulatedInstruments(rig, lambda channel: model.raw(channel, 0.0)) as instruments:
        return await probe_channels(instruments.rig)


def _report(
    rig: "Rig", name: str, probed: "ProbedChannel", value: "ChannelValue", ambient: float | None
) -> Iterator[str]:
    from daq.acquisition.wiring import whereabouts
    from drivers.faults import MEANINGS
    from drivers.modbus.frames import ModbusRead

    channel = rig.channels[name]
    device = rig.devices[channel.device]
    flags = f" ({', '.join(value.flags)})" if value.flags else ""
    yield f"{name}: {_shown(rig, name, value, ambient)}, {value.quality}{flags}"
    yield _row("from", whereabouts(rig, channel.device) + (f", point {channel.point}" if channel.point else ""))
    point = channel.modbus_point_on(device) if device.is_modbus else None
    if point:
        manual = f"{_MANUAL_PREFIX[point.table]}{point.address + 1:04d}"
        layout = "" if point.type == "bool" else f", {point.type} {point.order}"
        yield _row("address", f"{point.span} on the wire ({manual} in many manuals){layout}")
    for exchange, request, received, outcome, seconds in probed.traces:
        if request:
            yield _row("sent", exchange.show(request))
        if received:
            shown = exchange.show(received[:_LONGEST_SHOWN]) + " ..." * (len(received) > _LONGEST_SHOWN)
            yield _row("received", f"{shown}  after {1000 * seconds:.1f} ms")
        holds_value = point and point.type != "bool" and name in exchange.channels and isinstance(outcome, bytes)
        if point and holds_value and isinstance(exchange, ModbusRead):
            yield from _readings_of(point, outcome[2 * (point.address - exchange.span.start) :][: point.size])
    if probed.reading.value is not None:
        yield _row("reading", f"{probed.reading.value:.9g}, before the channel's scale and unit")
    if "implausible" in value.flags:
        yield _row("cause", "no instrument reads so small a number; pick `order` from the orders above")
    for cause in probed.causes or [MEANINGS[fault] for fault in [probed.reading.fault] if fault]:
        yield _row("cause", cause)


def _row(label: str, text: str) -> str:
    return f"  {label:9} {text}"


def _shown(rig: "Rig", name: str, value: "ChannelValue", ambient: float | None) -> str:
    if value.value is None:
        return "no value"
    kind = rig.channel_kinds[name]
    in_si = f"{value.value:.7g} {kind.unit.si}".removesuffix(" 1")
    own = f"{kind.as_read(value.value, ambient):.7g} {kind.unit.text}".removesuffix(" 1").strip()
    own += " gauge" * (kind.reference == "gauge" and kind.unit.reference is None)
    return (own if own == in_si else f"{own} = {in_si}") + " absolute" * (kind.reference in ("gauge", "absolute"))


def _readings_of(point: "ModbusPoint", wire: bytes) -> Iterator[str]:
    """The same bytes in each order, and with the other sign, since the right reading is plain to the eye."""
    from dataclasses import replace

    from drivers.modbus.points import STRUCT_CODES

    def number(other: "ModbusPoint") -> str:
        return format(other.unpack(wire), ".7g" if other.is_float else "d")

    yield _row("words", wire.hex(" ", 2).upper())
    orders = ("AB", "BA") if point.size == 2 else ("ABCD", "CDAB", "BADC", "DCBA")
    yield _row("orders", "   ".join(f"{order} {number(replace(point, order=order))}" for order in orders))
    types = [replace(point, type=name) for name in STRUCT_CODES if name != point.type]
    yield _row("types", "   ".join(f"{other.type} {number(other)}" for other in types if other.size == point.size))
