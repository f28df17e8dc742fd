"""A measured OCV curve, in place of the one that a generic gauge expects."""

from dataclasses import dataclass

import numpy as np

from cellzoo.data.signals import Floats
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.circuit import (
    pass_current,
    polarise,
    set_coefficients,
    set_conditions,
    set_interval,
    set_terms,
)
from cellzoo.models.gauge.compiled import entry
from cellzoo.models.gauge.estimator import ASSUMED_DEGC, GaugeEstimator, GaugeStepper
from cellzoo.models.gauge.layout import Circuit
from cellzoo.models.gauge.modes import set_effects, shift_soc
from cellzoo.models.generic.prior import SHIFT_SOCS

#: From full to the curve's lowest SOC. The knots crowd at both ends.
_DEPTHS = (1 - np.cos(np.linspace(0, np.pi, 49))) / 2
_LEAST_SLOPE_V = 0.005
#: A curve that ends below this place on the shared one shows where the cell runs empty.
_KNEE_SOC = 0.12


@dataclass(frozen=True)
class Curve:
    """One cell's voltage over rising SOC: at rest, or in a steady discharge from full."""

    soc: Floats
    voltage: Floats
    c_rate: float = 0.0
    degc: float = ASSUMED_DEGC

    def give_to(self, gauge: GaugeEstimator) -> GaugeEstimator:
        """The gauge with this curve, less the polarisation that it expects of such a discharge."""
        circuit, effects = gauge.circuit, gauge.circuit.effects.copy()
        socs = self.soc[-1] - _DEPTHS * np.ptp(self.soc)
        measured = np.interp(socs, self.soc, self.voltage)

        # The resistances rise near empty, so the curve's end is put at the shared curve's knee.
        end = np.interp(measured[-1], circuit.ocv_v, circuit.ocv_socs)
        stretch = (end - socs[-1]) / (1 - socs[-1]) if end < _KNEE_SOC else effects[0]
        effects[: at.SHIFTS] = np.interp(SHIFT_SOCS, (0, 1), (stretch, effects[at.SHIFTS - 1]))
        circuit = circuit._replace(effects=effects)

        places, volts, fresh = socs.copy(), np.empty(len(socs)), GaugeStepper(gauge)
        memory = gauge.constants, fresh.record, fresh.work
        _discharge(circuit, *memory, float(self.c_rate), float(self.degc), places, volts)
        places, ocv = places[::-1], (measured - volts)[::-1]
        # Noise, or too much polarisation, must not make the curve fall.
        least = _LEAST_SLOPE_V * places
        ocv = np.minimum.accumulate((ocv - least)[::-1])[::-1] + least

        # Beyond its ends, it has the shared curve's shape.
        knots, shared = circuit.ocv_socs, circuit.ocv_v
        below, above = knots < places[0] - 1e-3, knots > places[-1] + 1e-3
        low, high = ocv[[0, -1]] - np.interp(places[[0, -1]], knots, shared)
        circuit = circuit._replace(
            ocv_socs=np.concatenate([knots[below], places, knots[above]]),
            ocv_v=np.concatenate([shared[below] + low, ocv, shared[above] + high]),
        )
        return GaugeEstimator(circuit, gauge.tuning)


@entry
def _discharge(
    circuit: Circuit,
    tunings: np.ndarray,
    states: np.ndarray,
    works: np.ndarray,
    c_rate: float,
    degc: float,
    socs: np.ndarray,
    volts: np.ndarray,
) -> None:
    """Shift falling `socs` onto the circuit's curve, and fill `volts` with the polarisation."""
    tuning, state, work, before = tunings[0], states[0], works[0], socs[0]
    state.x[at.INVERSE_SOH] = 1.0
    set_effects(circuit, state, work)
    for k in range(at.FIRST_HYSTERESIS, at.FIRST_HYSTERESIS + at.HYSTERESES):
        state.x[k] = 1.0 if c_rate < 0 else 0.0
    for row in range(len(socs)):
        if c_rate < 0 and row > 0:
            dt = (socs[row] - before) / c_rate * at.HOUR_S
            set_interval(tuning, work, dt, dt)
            pass_current(tuning, state, work, c_rate)
        before = socs[row]
        socs[row] = shift_soc(circuit, work, before)
        set_terms(tuning, state, work, c_rate)
        set_conditions(tuning, state, work, socs[row], degc)
        set_coefficients(circuit, tuning, work)
        volts[row] = polarise(circuit, state, work)
