"""What goes into every meter and what comes out. SI throughout; pressures are absolute."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from daq.flow.numeric import Array, Real, Truth
from daq.quality import Quality


class Conditions(NamedTuple):
    """What the instruments read at one moment."""

    p1: float
    t1: float  # what the probe reads, between static and stagnation temperature
    p2: float | None = None
    dp: float | None = None
    humidity: float | None = None  # relative, 0 to 1, at the inlet
    dew_point: float | None = None
    valves: tuple[bool, ...] | None = None  # a bank's nozzles in order; all open if left out


# For each independent source of error (a channel, the barometer): how far one standard uncertainty of it
# moves each field of Conditions. A shared barometer is {"baro": {"p1": 25.0, "p2": 25.0}}.
InputErrors = Mapping[str, Mapping[str, float]]


@dataclass(slots=True)
class FlowResult:
    """A bad result has None for every number; no number is ever NaN."""

    quality: Quality
    flags: tuple[str, ...] = ()
    mass_flow: float | None = None
    uncertainty: float | None = None  # kg/s, k = 2; None where the inputs state none
    stagnation_pressure: float | None = None
    stagnation_temperature: float | None = None
    cd: float | None = None
    reynolds: float | None = None
    pressure_ratio: float | None = None
    choked: bool | None = None
    by_type: Mapping[str, float | None] = field(default_factory=dict)  # keys from Meter.type_fields


class ConditionColumns(NamedTuple):
    """Conditions at many moments. Each field is an array, or one value for all; NaN is a missing reading."""

    p1: Real
    t1: Real
    p2: Real = None
    dp: Real = None
    humidity: Real = None
    dew_point: Real = None
    valves: tuple[Truth, ...] | None = None


ErrorColumns = Mapping[str, Mapping[str, Real]]  # InputErrors, with an array or one value for each shift

# The numbers of a FlowResult, in its order.
RESULT_NUMBERS = (
    "mass_flow",
    "uncertainty",
    "stagnation_pressure",
    "stagnation_temperature",
    "cd",
    "reynolds",
    "pressure_ratio",
    "choked",
)


@dataclass(slots=True)
class FlowColumns:
    """Results at many moments."""

    flag_bits: np.typing.NDArray[np.int64]  # flags.decode gives each one's quality and flags
    numbers: dict[str, Array]  # RESULT_NUMBERS, then Meter.type_fields. NaN stands for None; `choked` is 0 or 1


class Meter(Protocol):
    @property
    def type_fields(self) -> tuple[str, ...]:
        """The result fields that only this type has, such as `choke_margin`."""

    def flow(self, conditions: Conditions, errors: InputErrors | None = None) -> FlowResult:
        """Never raises, and gives the same result whatever ran before."""

    def flow_columns(self, conditions: ConditionColumns, errors: ErrorColumns | None = None) -> FlowColumns:
        """`flow` for each row, to 1e-10 and with the same flags. Quickest with a few thousand rows or more."""

    def reference_density(self, pressure: float, temperature: float) -> float | None:
        """The dry gas's density, for standard volumes; None if it is no gas there."""

    def prepare(self) -> Iterator[None]:
        """See Fluid.prepare."""
