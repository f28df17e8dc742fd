"""A scan over the rows, with branches for a reading and for a start."""

import numpy as np

from cellzoo.export.onnx.gauge.circuit import compute_terms, count_charge, pass_current
from cellzoo.export.onnx.gauge.gaussian import State, add_variance
from cellzoo.export.onnx.gauge.hypotheses import conclude
from cellzoo.export.onnx.gauge.kalman import Innovation, compare, correct, predict
from cellzoo.export.onnx.gauge.rests import hold_in_rest, trust_zero
from cellzoo.export.onnx.gauge.start import assume_new_cell, locate, sleep
from cellzoo.export.onnx.graph import Value
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.estimator import COLUMNS, GaugeEstimator
from cellzoo.models.gauge.loop import (
    EARLY_SHARE,
    SHORTEST_READING_S,
    SLACK_S,
    SOH_RANGE,
)


def gauge_estimates(
    estimator: GaugeEstimator, steps: Value, signals: dict[str, Value]
) -> dict[str, Value]:
    graph, first = steps.graph, assume_new_cell(estimator.tuning)

    def take_row(*given: Value) -> list[Value]:
        state = State(**dict(zip(first, given, strict=False)))
        dt, *measured = given[len(first) :]
        row = _Row(estimator, state, dt, *measured)
        wakes = (state.is_started <= 0) | (dt > estimator.circuit.sleep_s)
        graph.branch(wakes, state, row.wake, row.count)
        soc = (state.soc + count_charge(state, state.gain, state.bias)).clip(0, 1)
        return [*vars(state).values(), soc, state.soc_std, state.gain]

    degc = signals.get("temperature") or 0 * steps + estimator.assumed_degc
    rows = [steps, signals["voltage"], signals["current"] / estimator.circuit.capacity_ah, degc]
    soc, soc_std, gain = graph.scan(take_row, [*first.values()], rows, stacks_state=False)
    return dict(zip(COLUMNS, (soc, soc_std, (1 / gain).clip(*SOH_RANGE)), strict=True))


class _Row:
    def __init__(self, estimator: GaugeEstimator, state: State, *row: Value) -> None:
        self._estimator, self._tuning, self._state = estimator, estimator.tuning, state
        self._dt, self._voltage, self._c_rate, self._degc = row
        self._graph = self._dt.graph

    def count(self) -> None:
        state, dt = self._state, self._dt
        pass_current(self._estimator.circuit, state, dt, self._c_rate)
        state.last_c_rate = self._c_rate
        state.sum_terms += dt * compute_terms(state.mean, self._c_rate)
        state.sum_weights += dt
        state.sum_voltage += dt * self._voltage
        state.sum_charge += dt * state.charge
        due_s = (EARLY_SHARE * state.awake_s).clip(SHORTEST_READING_S, self._tuning.reading_every_s)
        self._graph.branch(state.elapsed_s >= due_s - SLACK_S, state, self._read)

    def wake(self) -> None:
        """A gauge whose voltage belies the SOC that it kept goes on as one that has not started."""
        state = self._state
        self._graph.branch(state.is_started > 0, state, self._resume)
        self._graph.branch(state.is_started <= 0, state, self._start)

    def _read(self) -> None:
        state, seconds = self._state, self._state.sum_weights
        terms, voltage = state.sum_terms / seconds, state.sum_voltage / seconds
        predict(self._tuning, state)
        x, std = state.mean, state.covariance[at.SOC][at.SOC].sqrt()
        soc = x[at.SOC] + x[at.GAIN] * (state.sum_charge / seconds - state.charge)
        self._finish(terms, compare(self._estimator, state, terms, soc, std, voltage, self._degc))

    def _resume(self) -> None:
        state, tuning = self._state, self._tuning
        sleep(tuning, state, self._dt)
        state.last_c_rate = self._c_rate
        self._clear_sums()
        terms, innovation = self._compare_row(state.covariance[at.SOC][at.SOC].sqrt())

        def doubt() -> None:
            add_variance(state, at.GAIN, tuning.swap_capacity_std**2)
            state.is_started = self._graph.value(0)

        variance = (innovation.variance + tuning.wake_error_v**2).clip(0, tuning.most_error_v**2)
        agrees = innovation.value.square() <= tuning.wake_threshold * variance
        self._graph.branch(agrees, state, lambda: self._finish(terms, innovation), doubt)

    def _start(self) -> None:
        std = locate(self._estimator, self._state, self._voltage, self._c_rate, self._degc)
        self._state.is_started, self._state.last_c_rate = self._graph.value(1), self._c_rate
        self._finish(*self._compare_row(std))

    def _compare_row(self, std: Value) -> tuple[Value, Innovation]:
        state, measured = self._state, (self._voltage, self._degc)
        terms = compute_terms(state.mean, self._c_rate)
        return terms, compare(self._estimator, state, terms, state.mean[at.SOC], std, *measured)

    def _finish(self, terms: Value, innovation: Innovation) -> None:
        state = self._state
        mean_c_rate = terms[0] / state.mean[at.GAIN] + state.mean[at.BIAS]
        correct(self._tuning, state, innovation)
        trust_zero(self._tuning, state, mean_c_rate)
        conclude(self._estimator, state)
        hold_in_rest(self._tuning, state, mean_c_rate)
        self._clear_sums()

    def _clear_sums(self) -> None:
        state, zero = self._state, self._graph.value(0)
        state.elapsed_s = state.charge = state.moved = state.unseen_variance = zero
        state.sum_weights = state.sum_voltage = state.sum_charge = zero
        state.sum_terms = self._graph.value(np.zeros(at.TERMS))
