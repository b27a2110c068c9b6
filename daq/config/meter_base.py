"""The settings that all types of meter share: the gas, the inlet, and the meter's own uncertainty."""

import math
from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Literal, NoReturn, Self

from pydantic import AfterValidator, Field, PlainValidator, ValidationError, model_validator

from daq.config.discharge import curve_warnings
from daq.config.gases import Gas, Viscosity
from daq.config.inputs import MeterBase
from daq.config.settings import (
    Fraction,
    Length,
    PressureDifference,
    Settings,
    Temperature,
    any_case,
    in_si,
    scalar_text,
)
from daq.flow import cutoff
from daq.flow.discharge import Curve, Table
from daq.flow.element import Element
from daq.flow.meter import FlowMeter
from daq.flow.stagnation import Installation
from daq.flow.uncertainty import Tolerances
from daq.units import Quantity, parse_quantity

LARGEST_BETA = 0.9
_LARGEST_SHARE = 0.2


def refuse(key: str, message: str) -> NoReturn:
    """An error on one key, from a check that needs several."""
    details: Any = {"type": "value_error", "loc": (key,), "input": None, "ctx": {"error": ValueError(message)}}
    raise ValidationError.from_exception_data("meter", [details])


def _small_share(share: float) -> float:
    if share > _LARGEST_SHARE:
        raise ValueError(f"{share:g} means {share * 100:g} %; write the per cent sign, as in 0.3 %")
    return share


def _share_or_length(value: Any) -> Quantity:
    quantity = parse_quantity(scalar_text(value), "m", "1")
    if quantity.value < 0:
        raise ValueError(f"'{quantity}' is negative; give its size")
    if not quantity.unit.text:
        raise ValueError(f"'{quantity}' has no unit; give a length such as 0.005 mm, or a share such as 0.1 %")
    return quantity


def _plausible_bore(diameter: float) -> float:
    if not 1e-6 <= diameter <= 20:
        raise ValueError(f"{diameter:g} m is out of range; give a diameter between 1 µm and 20 m")
    return diameter


def _plausible_expansion(coefficient: float) -> float:
    if coefficient > 3e-4:
        raise ValueError(f"{coefficient:g} per kelvin is too much for a solid; stainless steel has 16 ppm/K")
    return coefficient


Bore = Annotated[Length, AfterValidator(_plausible_bore)]
Share = Annotated[Fraction, AfterValidator(_small_share)]
ShareOrLength = Annotated[Quantity, PlainValidator(_share_or_length)]
Expansivity = Annotated[float, in_si("1/K", allow_zero=True), AfterValidator(_plausible_expansion)]


class ExpansionSettings(Settings):
    coefficient: Expansivity
    """The throat's, linear, such as 16 ppm/K."""
    pipe_coefficient: Expansivity | None = None
    """The pipe's. Left out: the pipe keeps its bore."""
    reference_temperature: Temperature = 293.15
    """At which the diameters were measured."""


class MeterUncertaintySettings(Settings):
    throat: ShareOrLength | None = None
    """Of the throat's diameter (k = 2), as a length or in %."""
    pipe: ShareOrLength | None = None
    """Of the pipe's diameter (k = 2), as a length or in %."""
    cd: Share | None = None
    """Of the discharge coefficient (k = 2). Left out: what a named curve or ISO 5167 states."""
    calibration: Share | None = None
    """Of a flow calibration (k = 2), in place of the three above."""
    gas: Share = 0.001
    """What the gas model adds to the flow (k = 2)."""

    @model_validator(mode="after")
    def _counted_once(self) -> Self:
        if self.calibration is not None and (self.throat or self.pipe or self.cd is not None):
            raise ValueError("a flow calibration already covers `throat`, `pipe` and `cd`; give it, or them")
        return self


class ThroatSettings(Settings):
    throat: Bore | None = None
    """The throat's diameter."""
    area: Annotated[float, in_si("m^2")] | None = None
    """The throat's area, in place of `throat`."""

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if self.throat is None and self.area is None:
            refuse("throat", "this is required; add it, or `area`")
        if self.throat is not None and self.area is not None:
            refuse("area", "repeats `throat`; keep one of the two")
        _plausible_bore(self.diameter)
        return self

    @property
    def diameter(self) -> float:
        return self.throat or math.sqrt(4 * (self.area or 0.0) / math.pi)


class GasMeterSettings(MeterBase):
    gas: Gas
    """A fluid's name, {mixture: {name: mole fraction}} or {perfect: {gamma, molar_mass}}."""
    pipe: Bore | None = None
    """The inlet pipe's bore. Left out: fed from a plenum."""
    recovery_factor: Annotated[float, Field(ge=0, le=1)] = 0.75
    """Where the temperature probe reads between static (0) and stagnation (1)."""
    p1_tap: Annotated[Literal["static", "total"], any_case("static", "total")] = "static"
    """`total` if p1 comes from an impact tube."""
    expansion: ExpansionSettings | None = None
    """Thermal expansion of the throat and the pipe, at the temperature t1."""
    isentropic_exponent: Annotated[float, Field(ge=1, le=10)] | None = None
    """Pins the exponent with which a certificate was reduced."""
    viscosity: Viscosity | None = None
    """Pins the viscosity with which a certificate was reduced, or gives one that is not known."""
    cutoff: PressureDifference | None = None
    """No flow at or below this p1 − p2. Left out: a default against noise in `run`, and none in `calc`."""
    uncertainty: MeterUncertaintySettings = MeterUncertaintySettings()
    """The meter's own share of the uncertainty."""

    sonic: ClassVar[bool] = False

    @abstractmethod
    def element(self) -> Element: ...

    @abstractmethod
    def open_diameter(self) -> float:
        """Of one throat with the whole open area."""

    def curves(self) -> tuple[Curve, ...]:
        return ()

    def needs_reynolds(self) -> bool:
        return any(curve.needs_reynolds for curve in self.curves())

    def method_states_uncertainty(self) -> bool:
        """Of the discharge coefficient."""
        return bool(self.curves()) and all(curve.uncertainty for curve in self.curves())

    def lacks_cd_uncertainty(self) -> bool:
        stated = self.uncertainty
        return stated.cd is None and stated.calibration is None and not self.method_states_uncertainty()

    def meant_for_liquid(self) -> bool | None:
        """None if either phase will do."""
        return False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.pipe is not None and self.open_diameter() > LARGEST_BETA * self.pipe * (1 + 1e-9):
            sizes = f"{self.pipe * 1000:g} mm is too narrow for a throat of {self.open_diameter() * 1000:g} mm"
            refuse("pipe", f"{sizes}; the throat can be at most {LARGEST_BETA} of the pipe, so check both units")
        if self.viscosity is None and self.needs_reynolds() and (unknown := self.gas.without_viscosity()):
            lacking = f"the viscosity of {' and '.join(unknown)} is not known"
            refuse("gas", f"this meter needs a Reynolds number, but {lacking}; add `viscosity`, such as 18 uPa*s")
        return self

    def accepted_inputs(self) -> frozenset[str]:
        return frozenset({"p1", "t1", "p2", "dp"} | ({"humidity"} if self.gas.is_air else set()))

    def warnings(self) -> list[str]:
        found = [text for curve in self.curves() for text in curve_warnings(curve)]
        if self._has_certificate and (self.uncertainty.throat or self.uncertainty.pipe):
            found.append("a Cd table comes from a flow calibration, so the diameters' uncertainty is not counted again")
        if self.inputs and self.cutoff is None and not self.sonic:
            band = cutoff.TWO_TRANSDUCERS if self.inputs.dp is None else cutoff.DIFFERENTIAL_CELL
            found.append(
                f"with no `cutoff`, a difference up to {band} reads as no flow, as does one within the transducers' "
                "stated uncertainty; set `cutoff` just above the noise of the idle rig"
            )
        return list(dict.fromkeys(found))

    def build(self, *, live: bool) -> FlowMeter:
        setup = Installation(
            element=self.element(),
            fluid=self.gas.build(self.viscosity, live=live, humid=bool(self.inputs and self.inputs.humidity)),
            pipe=self.pipe,
            recovery_factor=self.recovery_factor,
            total_tap=self.p1_tap == "total",
            expansion_coefficient=self.expansion.coefficient if self.expansion else 0.0,
            pipe_expansion_coefficient=(self.expansion.pipe_coefficient or 0.0) if self.expansion else 0.0,
            expansion_reference=self.expansion.reference_temperature if self.expansion else 0.0,
            liquid=self.meant_for_liquid(),
        )
        return FlowMeter(setup, cutoff.Cutoff(self.cutoff, live), self._tolerances())

    @property
    def _has_certificate(self) -> bool:
        return bool(self.curves()) and all(isinstance(curve, Table) for curve in self.curves())

    def _tolerances(self) -> Tolerances:
        stated = self.uncertainty
        throat, pipe = (None, None) if self._has_certificate else (stated.throat, stated.pipe)
        return Tolerances(
            throat=throat.value if throat and throat.unit.si == "1" else 0.0,
            throat_length=throat.value if throat and throat.unit.si == "m" else 0.0,
            pipe=pipe.value / (self.pipe if pipe.unit.si == "m" else 1.0) if pipe and self.pipe else 0.0,
            cd=stated.cd,
            calibration=stated.calibration,
            gas=stated.gas,
        )
