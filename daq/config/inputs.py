"""Where a value comes from (a channel, `ambient` or a constant), and the settings that every meter has."""

import re
from abc import abstractmethod
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo

from daq.config.settings import Duration, Fraction, Settings, context_of, scalar_text
from daq.errors import suggestion
from daq.flow.contract import Meter
from daq.units import NORMAL_FLOW, STANDARD_FLOW, Quantity, Unit, parse_quantity, parse_unit

AMBIENT = "ambient"


def read_source(value: Any, info: ValidationInfo) -> str | Quantity:
    text = scalar_text(value)
    names = context_of(info).names
    if text == AMBIENT or (names is not None and text in names["channels"]):
        return text
    if re.match(r"[-+−.\d]", text):
        return parse_quantity(text)
    if names is not None:
        raise ValueError(f"there is no channel '{text[:60]}'; {suggestion(text, [*names['channels'], AMBIENT])}")
    return text


def _flow_unit(value: Any) -> Unit:
    return parse_unit(scalar_text(value), "kg/s", STANDARD_FLOW, NORMAL_FLOW)


Source = Annotated[str | Quantity, PlainValidator(read_source)]
FlowUnit = Annotated[Unit, PlainValidator(_flow_unit)]


class MeterInputs(Settings):
    p1: Source
    """Upstream pressure."""
    t1: Source
    """What the upstream temperature probe reads."""
    p2: Source | None = None
    """Downstream pressure; for a venturi, the pressure at the throat."""
    dp: Source | None = None
    """p1 − p2, from a differential transducer."""
    humidity: Source | None = None
    """For air: relative humidity at the inlet (in %), or a dew point (a temperature)."""

    def sources(self) -> dict[str, str | Quantity]:
        return {role: source for role, source in self if source is not None}


class SteadySettings(Settings):
    window: Duration = 5.0
    """How long the flow must have held."""
    tolerance: Fraction = 0.005
    """How far it may stray to either side of its mid-range in that time."""


class MeterBase(Settings):
    inputs: MeterInputs | None = None
    """Where the readings come from. Needed for `run`, not for `calc` and `size`."""
    flow_unit: FlowUnit = Unit("kg/s", "kg/s")
    """The unit of the result's `flow`."""
    steady: SteadySettings = SteadySettings()
    """When the flow counts as steady."""

    @abstractmethod
    def build(self, *, live: bool) -> Meter:
        """The meter itself. A live one has a default `cutoff`; one for `calc` has none."""

    def valve_channels(self) -> tuple[str | None, ...] | None:
        """For a bank, the channel that each nozzle follows (None: always open)."""
        return None
