"""The script that an engineer writes today: C* from CoolProp's flashes under SciPy's brentq."""

import math
import time
from collections.abc import Sequence

from CoolProp import CoolProp
from scipy.optimize import brentq


class Script:
    """It keeps one state and brackets the throat closely: PropsSI, or a wide bracket, would be slower."""

    def __init__(self, fluid: str) -> None:
        self._state = CoolProp.AbstractState("HEOS", fluid)

    def critical_flow_function(self, pressure: float, temperature: float) -> float:
        state = self._state
        state.update(CoolProp.PT_INPUTS, pressure, temperature)
        enthalpy, entropy = state.hmass(), state.smass()

        def excess(throat_pressure: float) -> float:
            state.update(CoolProp.PSmass_INPUTS, throat_pressure, entropy)
            return float(2 * (enthalpy - state.hmass()) - state.speed_sound() ** 2)

        excess(brentq(excess, 0.45 * pressure, 0.6 * pressure, rtol=1e-7))
        flux = state.rhomass() * state.speed_sound()
        return float(flux * math.sqrt(8.314462618 * temperature / state.molar_mass()) / pressure)

    def cpu_per_point(self, points: Sequence[Sequence[float]]) -> float:
        start = time.process_time()
        for pressure, temperature, *_ in points:
            self.critical_flow_function(pressure, temperature)
        return (time.process_time() - start) / len(points)
