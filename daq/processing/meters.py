"""A meter wired to its channels."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from daq.config.inputs import AMBIENT
from daq.config.rig import Rig
from daq.flow.contract import ConditionColumns, Conditions, ErrorColumns, FlowResult, InputErrors
from daq.processing.channels import Channels, constant
from daq.processing.flow_units import FlowUnits
from daq.quality import Quality, worst
from daq.records import ChannelValue, MeterResult
from daq.units import Quantity


class Gathered(NamedTuple):
    """A meter's inputs in one scan."""

    conditions: Conditions | None  # None if any input is bad
    errors: InputErrors
    flags: tuple[str, ...]  # such as p1_bad or t1_uncertain
    age: float | None


def meter_result(flow: FlowResult, units: FlowUnits) -> MeterResult:
    return MeterResult(
        flow.quality,
        flow.flags,
        units.unit.text,
        mass_flow=flow.mass_flow,
        standard_volume_flow=units.standard_volume_flow(flow.mass_flow),
        flow=units.flow(flow.mass_flow),
        uncertainty=flow.uncertainty,
        stagnation_pressure=flow.stagnation_pressure,
        stagnation_temperature=flow.stagnation_temperature,
        cd=flow.cd,
        reynolds=flow.reynolds,
        pressure_ratio=flow.pressure_ratio,
        choked=flow.choked,
        by_type=flow.by_type,
    )


def condition_sources(rig: Rig, meter: str) -> dict[str, str | Quantity]:
    """Each field of Conditions that the meter is given, and where it comes from."""
    inputs = rig.meters[meter].inputs
    sources = inputs.sources() if inputs else {}
    if (humidity := sources.get("humidity")) is not None:
        unit = humidity.unit if isinstance(humidity, Quantity) else rig.channel_kinds[humidity].unit
        if unit.si == "K":
            sources["dew_point"] = sources.pop("humidity")
    return sources


def _as_columns(scans: Sequence[Gathered]) -> tuple[ConditionColumns, ErrorColumns | None]:
    """The wiring fixes which inputs and errors there are, so the first scan speaks for all."""
    fields = zip(*(inputs.conditions or () for inputs in scans), strict=True)
    *numbers, valves = (None if column[0] is None else np.array(column) for column in fields)
    errors = {
        origin: {role: np.array([inputs.errors[origin][role] for inputs in scans]) for role in shifts}
        for origin, shifts in scans[0].errors.items()
    }
    return ConditionColumns._make([*numbers, None if valves is None else tuple(valves.T)]), errors or None


class WiredMeter:
    def __init__(self, rig: Rig, name: str, channels: Channels) -> None:
        settings = rig.meters[name]
        self.meter = settings.build(live=True)
        self.units = FlowUnits(settings.flow_unit, rig.standard, self.meter)
        self._channels = channels
        self._sources = condition_sources(rig, name)
        self._valves = settings.valve_channels()
        self._no_flow_result = FlowResult(Quality.BAD, by_type=dict.fromkeys(self.meter.type_fields))

    def result(self, inputs: Gathered) -> MeterResult:
        return self._finish(inputs, inputs.conditions and self.meter.flow(inputs.conditions, inputs.errors or None))

    def results(self, scans: Sequence[Gathered]) -> list[MeterResult]:
        """`result` for each, with the physics done on arrays."""
        usable = [inputs for inputs in scans if inputs.conditions]
        flows = iter(self.meter.flow_columns(*_as_columns(usable)).results() if usable else ())
        return [self._finish(inputs, next(flows) if inputs.conditions else None) for inputs in scans]

    def gather(self, values: Mapping[str, ChannelValue]) -> Gathered:
        used = [(role, self._value(source, values)) for role, source in self._sources.items()]
        given: dict[str, Any] = {role: value.value for role, value in used}
        if self._valves is not None:
            used += [("valve", values[valve]) for valve in self._valves if valve]
            given["valves"] = tuple(valve is None or bool(values[valve].value) for valve in self._valves)
        flags: tuple[str, ...] = ()
        age, usable = 0.0, True
        for role, value in used:
            if value.quality is not Quality.GOOD:
                flag = f"{role}_{value.quality}"
                flags += () if flag in flags else (flag,)
                usable = usable and value.value is not None
            age = max(age, value.age or 0.0)
        if not usable:
            return Gathered(None, {}, flags, age)
        return Gathered(Conditions(**given), self._errors(values), flags, age)

    def _finish(self, inputs: Gathered, flow: FlowResult | None) -> MeterResult:
        result = meter_result(flow or self._no_flow_result, self.units)
        result.age = inputs.age
        if inputs.flags:
            result.quality = worst(result.quality, Quality.UNCERTAIN)
            result.flags = inputs.flags + result.flags
        return result

    def _value(self, source: str | Quantity, values: Mapping[str, ChannelValue]) -> ChannelValue:
        if isinstance(source, str):
            return self._channels.ambient if source == AMBIENT else values[source]
        if source.unit.reference != "gauge":
            return constant(source.value)
        ambient = self._channels.ambient
        return ambient if ambient.value is None else ambient._replace(value=ambient.value + source.value)

    def _errors(self, values: Mapping[str, ChannelValue]) -> InputErrors:
        errors: dict[str, dict[str, float]] = {}
        for role, source in self._sources.items():
            if isinstance(source, str) and source != AMBIENT:
                shifts = self._channels.errors(source, values)
            elif isinstance(source, str) or source.unit.reference == "gauge":
                shifts = self._channels.ambient_errors(values)
            else:
                continue
            for origin, shift in shifts.items():
                errors.setdefault(origin, {})[role] = shift
        return errors
