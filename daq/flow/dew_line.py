"""Where a fluid stops being a gas."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from daq.flow.library import coolprop
from daq.flow.numeric import Array

_LOG_PRESSURES = np.linspace(0.0, math.log(1e9), 1000)
# A solid's vapour pressure falls faster than the liquid's: by 1.7 for carbon dioxide, less for most others.
_SUBLIMATION_STEEPNESS = 1.7


def vapour_pressure(state: Any, temperature: float) -> float:
    """Of a pure fluid: infinite above the critical point, and an estimate on the low side below the triple point."""
    critical, triple = state.T_critical(), state.Ttriple()
    if temperature >= critical:
        return math.inf
    if temperature >= triple:
        library = coolprop()
        return float(state.saturation_ancillary(library.iP, 1, library.iT, min(temperature, 0.9995 * critical)))
    at_triple = vapour_pressure(state, triple)
    slope = math.log(vapour_pressure(state, 1.01 * triple) / at_triple) / (1 - 1 / 1.01)
    return at_triple * math.exp(max(_SUBLIMATION_STEEPNESS * slope * (1 - triple / temperature), -600))


class DewLine(NamedTuple):
    temperatures: Array
    estimated: bool  # CoolProp could not trace the phase envelope

    def temperature(self, pressure: float) -> float:
        return float(np.interp(math.log(pressure), _LOG_PRESSURES, self.temperatures))


@lru_cache(maxsize=64)
def dew_line(composition: tuple[tuple[str, float], ...]) -> DewLine:
    state = coolprop().AbstractState("HEOS", "&".join(name for name, _ in composition))
    state.set_mole_fractions([fraction for _, fraction in composition])
    # Water forms a liquid of its own, which the envelope of the mixture does not show.
    water = _by_raoults_law([part for part in composition if part[0] == "Water"])
    try:
        state.build_phase_envelope("")
        envelope = state.get_phase_envelope_data()
        return DewLine(np.maximum(_warm_side(envelope.T, envelope.p, state.T_reducing()), water), estimated=False)
    except (ValueError, RuntimeError):
        return DewLine(_by_raoults_law(composition), estimated=True)


def _warm_side(temperatures: Sequence[float], pressures: Sequence[float], pseudocritical: float) -> Array:
    traced = [(math.log(p), t) for t, p in zip(temperatures, pressures, strict=True) if p > 0 and t > 0]
    if len(traced) < 10 or max(pressures) < 1e6:
        raise ValueError("the envelope stops short")
    line = np.zeros_like(_LOG_PRESSURES)
    for ends in pairwise(traced):
        (low, at_low), (high, at_high) = sorted(ends)
        line = np.maximum(line, np.interp(_LOG_PRESSURES, (low, high), (at_low, at_high), left=0, right=0))
    line[traced[0][0] > _LOG_PRESSURES] = traced[0][1]
    # Above the envelope there is one phase, which counts as liquid where it is cold.
    line[max(traced)[0] < _LOG_PRESSURES] = min(pseudocritical, max(traced)[1])
    return line


def _by_raoults_law(composition: Sequence[tuple[str, float]]) -> Array:
    parts = [(coolprop().AbstractState("HEOS", name), fraction) for name, fraction in composition]
    if not parts:
        return np.zeros_like(_LOG_PRESSURES)
    temperatures = np.geomspace(2.0, 0.999 * max(state.T_critical() for state, _ in parts), 400)
    log_pressures = [-math.log(sum(share / vapour_pressure(pure, t) for pure, share in parts)) for t in temperatures]
    return np.asarray(np.interp(_LOG_PRESSURES, log_pressures, temperatures))
