"""How this cell differs from the circuit, for a gauge that must serve any cell.

The `effects` shift SOC along the OCV curve, add a voltage and scale the coefficients. They are the
circuit's own, plus each mode times its state. A shift, unlike a change of the curve's height,
keeps the curve rising, and leaves linear what the voltage cannot tell apart: SOC and the shift.
"""

import math

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.compiled import inner, prange
from cellzoo.models.gauge.gaussian import clip
from cellzoo.models.gauge.layout import Circuit, Matrix, State, Work


@inner
def set_effects(circuit: Circuit, state: State, work: Work) -> None:
    for e in prange(at.EFFECTS):
        effect = circuit.effects[e]
        for m in prange(len(circuit.modes)):
            effect += state.x[at.FIRST_MODE + m] * circuit.modes[m, e]
        work.effects[e] = effect


@inner
def shift_soc(circuit: Circuit, work: Work, soc: float) -> float:
    """Where on the circuit's curve the cell is. It leaves each knot's share in `work`."""
    place, shift = clip(soc, 0.0, 1.0) * (at.SHIFTS - 1), 0.0
    for k in prange(at.SHIFTS):
        work.shares[k] = share = max(1 - abs(place - k), 0.0)
        shift += share * work.effects[k]
    return soc + shift


@inner
def scale_coefficients(circuit: Circuit, work: Work) -> None:
    work.features[at.VARIED_CONDITIONS] = 1.0
    for f in prange(at.VARIED_CONDITIONS):
        work.features[f] = clip(work.conditions[f], circuit.lowest[f], circuit.highest[f])
    for k in prange(at.TERMS):
        log = 0.0
        for f in prange(at.FEATURES):
            log += work.features[f] * work.effects[at.FIRST_SCALE + f * at.TERMS + k]
        work.outputs[k] *= math.exp(log)


@inner
def shifted_std(circuit: Circuit, P: Matrix, work: Work) -> float:
    """The standard deviation of what `shift_soc` last returned."""
    variance = _share_shift(circuit, P, work) + 2 * work.unseen[at.SOC]
    return math.sqrt(max(P[at.SOC, at.SOC] + variance, 0.0))


@inner
def doubt_shift(circuit: Circuit, P: Matrix, work: Work) -> None:
    """A voltage gave the place on the curve, and SOC is that less the uncertain shift."""
    variance = _share_shift(circuit, P, work)
    for k in prange(len(P)):
        P[at.SOC, k] -= work.unseen[k]
    for k in prange(len(P)):
        P[k, at.SOC] -= work.unseen[k]
    P[at.SOC, at.SOC] += variance


@inner
def differentiate_modes(circuit: Circuit, state: State, work: Work) -> None:
    """H for the modes, after that for SOC."""
    for m in prange(len(circuit.modes)):
        slope = circuit.modes[m, at.ADDED_V]
        for k in prange(at.SHIFTS):
            slope += work.H[at.SOC] * work.shares[k] * circuit.modes[m, k]
        for k in prange(at.TERMS):
            rise = state.x[at.RESISTANCE_RISE] if k < at.FIRST_HYSTERESIS_TERM else 0.0
            volts = (1 + rise) * work.outputs[k] * work.terms[k]
            for f in prange(at.FEATURES):
                scale = circuit.modes[m, at.FIRST_SCALE + f * at.TERMS + k]
                slope += volts * work.features[f] * scale
        work.H[at.FIRST_MODE + m] = slope


@inner
def _share_shift(circuit: Circuit, P: Matrix, work: Work) -> float:
    """The shift's variance. Its covariance with each state is left in `work.unseen`."""
    for m in prange(len(circuit.modes)):
        slope = 0.0
        for k in prange(at.SHIFTS):
            slope += work.shares[k] * circuit.modes[m, k]
        work.kept_x[at.FIRST_MODE + m] = slope
    for i in prange(len(P)):
        shared = 0.0
        for m in prange(len(circuit.modes)):
            shared += P[i, at.FIRST_MODE + m] * work.kept_x[at.FIRST_MODE + m]
        work.unseen[i] = shared
    variance = 0.0
    for m in prange(len(circuit.modes)):
        variance += work.unseen[at.FIRST_MODE + m] * work.kept_x[at.FIRST_MODE + m]
    return variance
