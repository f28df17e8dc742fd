"""What the gauge believes at its first row, and after a sleep."""

import math
from typing import Any

import numpy as np

from cellzoo.export.onnx.gauge import circuit as cell
from cellzoo.export.onnx.gauge.gaussian import (
    HYSTERESES,
    PAIRS,
    UNIT,
    State,
    add_variance,
    assign,
    outer,
    reset,
    spread,
)
from cellzoo.export.onnx.gauge.hypotheses import settle_start
from cellzoo.export.onnx.graph import Value
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge import start
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.gauge.tuning import Tuning


def assume_new_cell(tuning: Tuning) -> dict[str, np.ndarray]:
    """The state before the first row."""
    state = State(**{name: np.zeros(at.STATE[name].shape) for name in at.STATE.names or ()})
    reset(state, at.BIAS, 0.0, tuning.bias_std_c_rate**2)
    reset(state, at.GAIN, 1.0, tuning.capacity_std**2)
    reset(state, at.RESISTANCE_RISE, 0.0, tuning.resistance_std**2)
    reset(state, at.SERIES_RESISTANCE, 0.0, tuning.series_std**2 + tuning.series_wear_std**2)
    shared = start.WEAR_CORRELATION * tuning.capacity_std * tuning.series_wear_std
    p = state.covariance
    p[at.GAIN, at.SERIES_RESISTANCE] = p[at.SERIES_RESISTANCE, at.GAIN] = shared
    return vars(state)


def locate(
    estimator: GaugeEstimator, state: State, voltage: Value, c_rate: Value, degc: Value
) -> Value:
    """Find SOC from one row alone, and return its standard deviation."""
    tuning, graph, history = estimator.tuning, voltage.graph, _History(estimator, c_rate)
    angles = np.linspace(0, math.pi, start.SCAN_STEPS + 1)
    socs, priors = graph.value(0.5 - 0.5 * np.cos(angles)), 0.02 * np.sin(angles) + 0.001
    priors[-1] += tuning.full_odds
    terms = cell.compute_terms(state.mean, c_rate, history.inner(socs.reshape(-1, 1)))
    found = cell.polarise(estimator, state.mean, terms, history.load(socs), socs, degc)
    expected = cell.open_circuit_voltage(estimator.circuit, socs) + found.total
    excess = cell.measure_temperature_excess(estimator.circuit, found.conditions)
    share = start.OVERPOTENTIAL_ERROR + tuning.novelty_error * tuning.temperature_novelty * excess
    variance = tuning.start_error_v**2 + (share * found.overpotential).square()
    fitted = found.outputs.take([at.SLOW_STD, at.FAST_STD]).square().sum(1)
    variance += fitted.at_most(tuning.most_error_v**2)
    variance += (0.5 * (expected - graph.join(expected[:1], expected[:-1]))).square()
    unbounded = [math.inf] * start.SCAN_STEPS
    error = (voltage - expected).clip(-np.array([0, *unbounded]), [*unbounded, 0])
    weights = priors / variance.sqrt() / (1 + error.square() / variance / 16) ** 8
    weights /= weights.sum()
    soc = (weights * socs).sum()
    std = ((weights * socs * socs).sum() - soc * soc).at_least(1e-5).sqrt()
    widened = (tuning.start_soc_factor * std).at_most(start.WIDEST_SOC_STD)
    reset(state, at.SOC, soc, widened.square())
    _note_start(state)
    history.assume(state, soc)
    state.misfit, state.full_odds = graph.value(1), graph.value(tuning.full_odds)
    return std


def sleep(tuning: Tuning, state: State, seconds: Value) -> None:
    x, p = settle_start(tuning, state, (state.mean, state.covariance))
    decays = (seconds * -spread(1 / cell.TIME_CONSTANTS_S, PAIRS)).exp()
    state.mean, state.covariance = x + (1 - decays) * (x[at.BIAS] - x), p * outer(decays, decays)
    assign(state, at.SOC, x[at.SOC] + cell.count_charge(state, x[at.GAIN], x[at.BIAS]))
    reset(state, at.START_LOAD, 0.0, 0.0)
    unseen, both = tuning.sleep_soc_std**2, UNIT[at.SOC] + UNIT[at.START_LOAD]
    doubt = tuning.hysteresis_std**2 * np.diag(UNIT[HYSTERESES].sum(0))
    state.covariance += doubt + unseen * outer(both, both)
    is_late = state.mean[at.SOC] > start.LATE_IN_CHARGE_SOC
    charges_on = (state.last_c_rate > at.QUIET_C_RATE) & is_late
    state.rest_odds = charges_on.where(0, tuning.slept_odds * math.sqrt(2 * math.pi * unseen))
    state.full_odds = charges_on.where(tuning.charged_on_odds, tuning.full_odds)
    _note_start(state)
    state.load *= (seconds / -at.LOAD_S).exp()
    state.novelty *= (seconds / -tuning.novelty_s).exp()
    state.awake_s = state.quiet_s = seconds.graph.value(0)


def _note_start(state: State) -> None:
    reset(state, at.SLOW_ERROR, 0.0, 1.0)
    reset(state, at.KNEE_ERROR, 0.0, 1.0)
    sources = [at.SOC if k == at.START_SOC else k for k in range(at.STATES)]
    state.mean = state.mean.take(sources)
    state.covariance = state.covariance.take(sources)[state.mean.graph.value(sources)]
    add_variance(state, at.START_SOC, 1e-7)


class _History:
    """The prior of the current before a start, given the present one."""

    def __init__(self, estimator: GaugeEstimator, c_rate: Value) -> None:
        circuit, tuning = self._circuit, self._tuning = estimator.circuit, estimator.tuning
        factor = (abs(c_rate) < start.IDLE_C_RATE).where(tuning.start_idle_factor, 1)
        swing = tuning.start_swing_factor * (circuit.usual_swing_c_rate + start.LEAST_SWING)
        self._c_rate = c_rate
        self._usual = factor * (tuning.start_load_share * circuit.usual_c_rate)
        self._steady = (factor * tuning.start_load_std_c_rate).square()
        self._swing = (factor * swing).square()
        self._follows = tuning.start_swing_s / (tuning.start_swing_s + cell.TIME_CONSTANTS_S)
        self._shared = self._steady + self._swing * self._follows
        self._excess = (c_rate - self._usual) / (self._steady + self._swing)

    def inner(self, soc: Value) -> Value:
        """The likeliest pairs and hysteresis, along the last axis."""
        filled = self._share_filled(soc, cell.TIME_CONSTANTS_S)
        fall = (self._c_rate < start.CHARGING_C_RATE).where(2, 1)
        pairs = filled * (self._usual + self._shared * self._excess)
        return soc.graph.join(pairs, 1 - fall * self._share_turned(soc), axis=-1)

    def load(self, soc: Value) -> Value:
        return (abs(self._usual) + 0.5 * abs(self._c_rate)) * self._share_filled(soc, at.LOAD_S)

    def assume(self, state: State, soc: Value) -> None:
        """Set the mean and the covariance of all that the earlier current decides."""
        tuning, steady, swing = self._tuning, self._steady, self._swing
        state.mean = soc.graph.join(state.mean[: at.FIRST_PAIR], self.inner(soc))
        state.load = self.load(soc)
        load, load_variance = self._usual + steady * self._excess, steady * swing / (steady + swing)
        reset(state, at.START_LOAD, load, load_variance)

        seconds, explained = cell.TIME_CONSTANTS_S, self._shared / (steady + swing)
        followed = seconds * self._follows
        overlap = np.add.outer(followed, followed) / np.add.outer(seconds, seconds)
        shared = steady + swing * (UNIT[PAIRS].T @ overlap @ UNIT[PAIRS])
        shared -= outer(spread(explained, PAIRS), spread(self._shared, PAIRS))
        shared += steady * (tuning.start_pair_share * UNIT)
        filled = spread(self._share_filled(soc, seconds), PAIRS)
        with_load = outer(filled * steady * (1 - spread(explained, PAIRS)), UNIT[at.START_LOAD])
        stds = spread(tuning.hysteresis_std * (0.1 + self._share_turned(soc)), HYSTERESES)
        kept = UNIT[: at.FIRST_PAIR].sum(0)
        state.covariance *= outer(kept, kept)
        state.covariance += shared * outer(filled, filled) + stds.square() * UNIT
        state.covariance += with_load + with_load.transpose(1, 0)

        variance = load_variance + tuning.rested_c_rate**2
        exponent = (0.5 * load.square() / variance).at_most(8)
        exponent -= abs(self._c_rate) / start.RESTED_SCALE_C_RATE
        state.rest_odds = tuning.rested_odds * (2 * math.pi * variance).sqrt() * exponent.exp()

    def _share_filled(self, soc: Value, time_constant_s: Any) -> Value:
        discharging_s = (1.003 - soc) * (3600 / max(abs(self._circuit.usual_c_rate), 0.1))
        return 1 - (discharging_s / -time_constant_s).exp()

    @staticmethod
    def _share_turned(soc: Value) -> Value:
        return 1 - ((soc - 1) * cell.HYSTERESIS_RATES).exp()
