"""A meter wired to its channels."""

from collections.abc import Callable, Mapping
from functools import cache
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from daq.config.inputs import AMBIENT
from daq.config.rig import Rig
from daq.flow.contract import RESULT_NUMBERS, ConditionColumns, Conditions, FlowColumns, FlowResult, InputErrors
from daq.flow.flags import decode
from daq.flow.numeric import Array, Real
from daq.processing.channels import Channels
from daq.processing.columns import ChannelColumn, ChannelRow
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


class _Input(NamedTuple):
    """A field of Conditions is a constant, plus a channel or the ambient pressure if it names one."""

    role: str
    name: str | None
    constant: float

    @classmethod
    def of(cls, role: str, source: str | Quantity) -> "_Input":
        if isinstance(source, str):
            return cls(role, source, 0.0)
        return cls(role, AMBIENT if source.unit.reference == "gauge" else None, source.value)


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


def _meter_results(flows: FlowColumns, units: FlowUnits, ages: Array) -> list[MeterResult]:
    """`meter_result` for each row."""
    numbers: list[Real] = list(flows.numbers.values())
    mass_flow, *others, choked = numbers[: len(RESULT_NUMBERS)]
    in_order: tuple[Real, ...] = (
        ages,
        mass_flow,
        units.standard_volume_flow(mass_flow),
        units.flow(mass_flow),
        *others,
    )
    columns = [repeat(None) if column is None else _listed(column, column) for column in in_order]
    own = zip(*(_listed(column, column) for column in numbers[len(RESULT_NUMBERS) :]), strict=True)
    by_type = map(dict, map(zip, repeat(list(flows.numbers)[len(RESULT_NUMBERS) :]), own))
    verdicts = zip(*map(decode, flows.flag_bits.tolist()), strict=True)
    return list(map(MeterResult, *verdicts, repeat(units.unit.text), *columns, _listed(choked > 0, choked), by_type))


def _listed(values: Real, unless_nan: Array) -> list[Any]:
    listed: list[Any] = values.tolist()
    for row in np.flatnonzero(np.isnan(unless_nan)).tolist():
        listed[row] = None
    return listed


def condition_sources(rig: Rig, meter: str) -> dict[str, str | Quantity]:
    """Each field of Conditions that the meter is given, and where it comes from."""
    inputs = rig.meters[meter].inputs
    sources = inputs.sources() if inputs else {}
    if (humidity := sources.get("humidity")) is not None:
        unit = humidity.unit if isinstance(humidity, Quantity) else rig.channel_kinds[humidity].unit
        if unit.si == "K":
            sources["dew_point"] = sources.pop("humidity")
    return sources


class WiredMeter:
    def __init__(self, rig: Rig, name: str, channels: Channels) -> None:
        settings = rig.meters[name]
        self.meter = settings.build(live=True)
        self.units = FlowUnits(settings.flow_unit, rig.standard, self.meter)
        self._channels = channels
        self._valves = settings.valve_channels()
        self._inputs = [_Input.of(role, source) for role, source in condition_sources(rig, name).items()]
        self._used = [(role, name) for role, name, _ in self._inputs if name]
        self._used += [("valve", valve) for valve in self._valves or () if valve]
        self._no_flow_result = FlowResult(Quality.BAD, by_type=dict.fromkeys(self.meter.type_fields))

    def gather(self, values: Mapping[str, ChannelValue]) -> Gathered:
        def channel(name: str) -> ChannelValue:
            return self._channels.ambient if name == AMBIENT else values[name]

        flags, age, usable = self._judge(channel)
        if not usable:
            return Gathered(None, {}, flags, age)
        given, errors = self._read(lambda name: channel(name).value)
        return Gathered(Conditions(**given), errors, flags, age)

    def result(self, inputs: Gathered) -> MeterResult:
        flow = inputs.conditions and self.meter.flow(inputs.conditions, inputs.errors or None)
        result = meter_result(flow or self._no_flow_result, self.units)
        return _with_inputs(result, inputs.flags, inputs.age)

    def results(self, channels: Mapping[str, ChannelColumn], ambient: ChannelColumn) -> list[MeterResult]:
        """`gather` and `result` for each row, with the physics done on arrays."""
        columns = {**channels, AMBIENT: ambient}
        used = [columns[name] for _, name in self._used]
        marked = {row for column in used for row in column.marks}
        judged = {row: self._judge(ChannelRow(columns, row).__getitem__) for row in marked}
        given, errors = self._read(cache(lambda name: np.nan_to_num(np.array(columns[name].values, float))))
        given["p1"] = np.broadcast_to(given["p1"], len(ambient.values)).copy()
        given["p1"][[row for row, (*_, usable) in judged.items() if not usable]] = np.nan
        ages = np.fmax.reduce(np.array([[0.0] * len(ambient.values), *(column.ages for column in used)], float))
        results = _meter_results(self.meter.flow_columns(ConditionColumns(**given), errors or None), self.units, ages)
        for row, (flags, age, usable) in judged.items():
            result = results[row] if usable else meter_result(self._no_flow_result, self.units)
            results[row] = _with_inputs(result, flags, age)
        return results

    def _judge(self, channel: Callable[[str], ChannelValue]) -> tuple[tuple[str, ...], float, bool]:
        """The inputs' flags, the age of the oldest, and whether all have a value."""
        flags: tuple[str, ...] = ()
        oldest, usable = 0.0, True
        for role, name in self._used:
            value, quality, _, age = channel(name)
            if quality is not Quality.GOOD:
                flag = f"{role}_{quality}"
                flags += () if flag in flags else (flag,)
                usable = usable and value is not None
            if age and age > oldest:
                oldest = age
        return flags, oldest, usable

    def _read(self, value_of: Callable[[str], Real]) -> tuple[dict[str, Any], InputErrors]:
        """The fields of Conditions, and their errors: of floats or of arrays, as `value_of` gives them."""
        given: dict[str, Any] = {}
        errors: dict[str, dict[str, Real]] = {}
        for role, name, constant in self._inputs:
            given[role] = constant if name is None else constant + value_of(name)
            if name is None:
                continue
            channels = self._channels
            shifts = channels.ambient_errors(value_of) if name == AMBIENT else channels.errors(name, value_of)
            for origin, shift in shifts.items():
                errors.setdefault(origin, {})[role] = shift
        if self._valves is not None:
            given["valves"] = tuple(valve is None or value_of(valve) != 0 for valve in self._valves)
        return given, errors


def _with_inputs(result: MeterResult, flags: tuple[str, ...], age: float | None) -> MeterResult:
    result.age = age
    if flags:
        result.quality = worst(result.quality, Quality.UNCERTAIN)
        result.flags = flags + result.flags
    return result
