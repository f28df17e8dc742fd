"""What `fusion` and `ekf` promise, on two simulated cells."""

from dataclasses import replace

import numpy as np
import pytest
from gauge.flat_cell import CAPACITY_AH, drive, ocv, simulate, steady
from scipy.signal import lfilter

from cellzoo.data.scenarios import SCENARIOS
from cellzoo.data.signals import Signals
from cellzoo.evaluation.evaluate import evaluate
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.gauge.packs import put_in_series
from cellzoo.training.trial import train

pytestmark = pytest.mark.slow

MONTH_S = 30 * 86400.0


def retuned(estimator, **settings):
    return GaugeEstimator(estimator.circuit, estimator.tuning._replace(**settings))


def cycles(count, soh):
    """Drives and charges of the flat cell, which end at half charge."""
    parts = []
    for seed in range(count):
        parts += [c_rate := drive(seed), steady(0.5, depth=-c_rate.sum() / 1800)]
    return simulate(np.concatenate([*parts, drive(9, depth=0.5)]), soh=soh)


@pytest.mark.parametrize(("family", "most_points"), [("fusion", 1.0), ("ekf", 1.5)])
def test_it_holds_in_every_scenario_and_knows_its_error(gauges, sample, family, most_points):
    scores = evaluate(gauges[family], sample, scenarios=SCENARIOS).scenarios
    assert len(scores) == 10
    for scenario, score in scores.items():
        assert score.pooled.rmse < most_points, scenario
        assert score.coverage > 0.85, scenario
        assert score.mean_std < 2 * most_points, scenario
    assert scores["service"].soh.max_error < 2


def test_pulse_and_steady_tests_train_it_for_drives_on_a_flat_curve(flat_gauge, flat):
    scores = evaluate(flat_gauge, flat, scenarios=SCENARIOS).scenarios
    assert scores["nominal"].pooled.rmse < 1
    assert scores["nominal"].rest_drift < 1
    # Counting alone would be 5 points off.
    assert scores["offset"].pooled.rmse < 3
    assert min(score.coverage for score in scores.values()) > 0.85


def test_on_a_plateau_it_says_that_it_does_not_know(flat_gauge):
    signals, soc = simulate(drive(3, depth=0.58), 0.6)
    found = flat_gauge.estimator.estimate(signals)
    assert found["soc_std"][:100].min() > 0.05
    assert np.mean(np.abs(found["soc"] - soc) < 1.96 * found["soc_std"]) > 0.9
    assert found["soc_std"][-1] < 0.03 and abs(found["soc"][-1] - soc[-1]) < 0.015


def test_hysteresis_is_not_taken_for_charge(flat_gauge):
    """It is worth half the capacity on this plateau."""
    rest = steady(0, seconds=3600)
    loads = [steady(-1, depth=0.7), rest, steady(0.5, depth=0.2), rest, steady(-1, depth=0.1)]
    signals, soc = simulate(np.concatenate(loads))
    assert flat_gauge.estimator.estimate(signals)["soc"] == pytest.approx(soc, abs=0.02)


def test_it_keeps_soc_and_soh_through_a_month_of_sleep(flat_gauge):
    before, soc = cycles(2, soh=0.8)
    after, later_soc = simulate(drive(4, depth=0.2), soc[-1], soh=0.8, start_s=MONTH_S)
    first, second = flat_gauge.estimator.estimate_sequence([before, after])
    assert first["soh"][-1] == pytest.approx(0.8, abs=0.02)
    assert second["soh"] == pytest.approx(0.8, abs=0.02)
    assert second["soc"] == pytest.approx(later_soc, abs=0.03)
    assert second["soc_std"][0] < 0.5 * flat_gauge.estimator.estimate(after)["soc_std"][0]


def test_it_notices_a_charge_in_its_sleep_and_keeps_the_capacity(flat_gauge):
    before, _ = cycles(2, soh=0.8)
    after, soc = simulate(drive(4, depth=0.6), soh=0.8, start_s=MONTH_S)
    _, found = flat_gauge.estimator.estimate_sequence([before, after])
    assert found["soc"] == pytest.approx(soc, abs=0.02)


def test_it_learns_a_cell_that_was_swapped_in_its_sleep(flat_gauge):
    before, _ = cycles(2, soh=0.75)
    after, soc = cycles(3, soh=1.0)
    after = replace(after, time=after.time + MONTH_S)
    _, found = flat_gauge.estimator.estimate_sequence([before, after])
    errors = np.abs(found["soc"] - soc)
    assert found["soh"][-1] == pytest.approx(1, abs=0.03)
    assert errors[len(errors) // 2 :].max() < 0.03
    assert np.mean(errors < 1.96 * found["soc_std"]) > 0.8


def test_under_a_load_unlike_any_in_training_it_counts_and_doubts(flat_gauge):
    signals, soc = simulate(steady(-8, depth=0.8))
    # Heat and depletion, which no test at 2 C could show.
    signals = replace(signals, voltage=signals.voltage - 0.15 * (1 - soc))
    wary = flat_gauge.estimator.estimate(signals)
    trusting = retuned(flat_gauge.estimator, novelty_error=0).estimate(signals)
    assert np.abs(wary["soc"] - soc).max() < min(0.02, np.abs(trusting["soc"] - soc).max())
    assert abs(wary["soc"][-1] - soc[-1]) < 1.96 * wary["soc_std"][-1]


def test_a_strange_relaxation_widens_the_interval_and_barely_moves_soc(gauges, sample):
    trace = sample.select("test", "drive")[0]
    end, rest_s = int(np.argmax(trace.soc < 0.5)), np.arange(1.0, 3600)
    driven, gauge = trace.signals[:end], gauges["fusion"].estimator
    resting_v = np.interp(trace.soc[end], gauge.circuit.ocv_socs, gauge.circuit.ocv_v)
    signals = Signals(
        np.append(driven.time, driven.time[-1] + rest_s),
        np.append(driven.voltage, resting_v - 0.04 * np.expm1(-rest_s / 600)),
        np.append(driven.current, 0 * rest_s),
        np.append(driven.temperature, driven.temperature[-1] + 0 * rest_s),
    )
    # It is strange enough for an alarm too, which would end the hold.
    held = retuned(gauge, rest_correction=0.001, finds_faults=0).estimate(signals)
    free = retuned(gauge, rest_correction=1, finds_faults=0).estimate(signals)
    assert np.ptp(held["soc"][end:]) < 0.003 < np.ptp(free["soc"][end:])
    assert (held["soc_std"] - free["soc_std"]).max() > 1e-4


@pytest.mark.parametrize("bias_c_rate", [0, 0.05])
def test_it_holds_still_for_days_when_parked(gauges, sample, bias_c_rate):
    time = np.arange(0, 2 * 86400, 100.0)
    constants = (np.full(len(time), x) for x in (3.8, bias_c_rate * sample.cell.capacity_ah, 25.0))
    soc = gauges["fusion"].estimator.estimate(Signals(time, *constants))["soc"]
    assert np.ptp(soc[time > 600]) < 0.025


@pytest.mark.parametrize(("period_s", "most_points"), [(0.1, 0.5), (10, 1), (60, 2.6)])
def test_it_takes_point_samples_at_any_rate(gauges, sample, period_s, most_points):
    trace = sample.select("test", "drive")[0]
    time = np.arange(0, trace.signals.time[-1], period_s)
    rows = np.ceil(time - 1e-9).astype(int)
    found = gauges["fusion"].estimator.estimate(replace(trace.signals[rows], time=time))
    errors = found["soc"] - trace.soc[rows]
    assert 100 * np.sqrt(np.mean(errors**2)) < most_points
    assert np.mean(np.abs(errors) < 1.96 * found["soc_std"]) > 0.85


def test_nonsense_leaves_every_estimate_finite(flat_gauge):
    random = np.random.default_rng(0)
    steps = random.choice([0, 1e-9, 0.1, 2, 299, 301, 1e9], 20_000)
    voltage, c_rate = random.uniform(1.5, 4.6, len(steps)), random.normal(0, 30, len(steps))
    signals = Signals(np.cumsum(steps), voltage, c_rate * CAPACITY_AH, steps * np.nan)
    found = flat_gauge.estimator.estimate(signals)
    assert all(np.isfinite(values).all() for values in found.values())


def test_it_notices_a_charge_of_an_empty_cell(flat_gauge):
    """There the curve is so steep that a linearised filter finds any voltage likely."""
    before, _ = simulate(steady(-1, depth=0.995))
    after, soc = simulate(drive(4, depth=0.3), start_s=MONTH_S)
    _, found = flat_gauge.estimator.estimate_sequence([before, after])
    assert found["soc"] == pytest.approx(soc, abs=0.02)


def test_a_pack_trains_as_its_cell_does(sample):
    def stacked(trace):
        return replace(trace, signals=replace(trace.signals, voltage=96 * trace.signals.voltage))

    pack = replace(sample, traces=tuple(map(stacked, sample.traces)))
    found = evaluate(train("fusion", pack, {"steps": 400}), pack, scenarios=["join"])
    expected = evaluate(train("fusion", sample, {"steps": 400}), sample, scenarios=["join"])
    found, expected = found.scenarios["join"], expected.scenarios["join"]
    assert found.pooled.rmse == pytest.approx(expected.pooled.rmse, rel=0.25)
    assert found.mean_std == pytest.approx(expected.mean_std, rel=0.25)


def test_a_cell_that_runs_empty_early_leaves_the_count_inside_the_interval(flat_gauge):
    signals, soc = simulate(np.append(drive(5, depth=0.96), steady(0, seconds=3600)))
    signals = replace(signals, voltage=signals.voltage + ocv(soc - 0.035 * (1 - soc)) - ocv(soc))
    errors = {}
    for knee in (0, flat_gauge.estimator.tuning.knee_error_soc):
        found = retuned(flat_gauge.estimator, knee_error_soc=knee).estimate(signals)
        errors[bool(knee)] = abs(found["soc"][-1] - soc[-1]) / found["soc_std"][-1]
    assert errors[True] < 1.96 < errors[False]


def test_a_charge_that_was_nearly_done_goes_on_in_a_sleep(gauges, sample):
    charge, drive = sample.select("test", "charge")[0], sample.select("test", "drive")[0]
    under_load = int(np.argmax(drive.signals.current < -0.2 * sample.cell.capacity_ah))
    before = charge.signals[: int(np.argmax(charge.soc > 0.96))]
    _, found = gauges["fusion"].estimator.estimate_sequence([before, drive.signals[under_load:]])
    assert found["soc"][:30] == pytest.approx(drive.soc[under_load:][:30], abs=0.01)


@pytest.mark.parametrize(("seconds", "is_believed"), [(40, False), (600, True)])
def test_only_a_long_reading_of_zero_clears_the_current_sensor(flat_gauge, seconds, is_believed):
    signals, _ = simulate(np.append(steady(-1, depth=0.3), steady(0, seconds=seconds)))
    signals = signals[:-1]
    found = [
        retuned(flat_gauge.estimator, zero_odds=odds).estimate(signals)["soc_std"][-1]
        for odds in (flat_gauge.estimator.tuning.zero_odds, 0)
    ]
    assert (found[0] < 0.99 * found[1]) == is_believed


def test_a_gauge_in_a_packs_volts_wakes_as_its_cell_does(flat_gauge):
    before, soc = simulate(drive(3, depth=0.5))
    after, _ = simulate(drive(4, depth=0.1), soc[-1], start_s=MONTH_S)
    expected = flat_gauge.estimator.estimate_sequence([before, after])[1]
    stacked = [replace(signals, voltage=96 * signals.voltage) for signals in (before, after)]
    found = put_in_series(flat_gauge.estimator, 96).estimate_sequence(stacked)[1]
    assert found["soc"] == pytest.approx(expected["soc"], abs=1e-4)


def test_far_below_the_trained_temperatures_it_counts_and_doubts(gauges, sample):
    trace, gauge = sample.select("test", "drive")[0], gauges["fusion"].estimator
    signals, c_rate = trace.signals, trace.signals.current / sample.cell.capacity_ah
    polarisation_v = 0.3 * lfilter([0.02], [1, -0.98], c_rate)
    cold = replace(signals, voltage=signals.voltage + polarisation_v, temperature=0 * c_rate - 25)

    def coverage(estimator):
        found = estimator.estimate(cold)
        return np.mean(np.abs(found["soc"] - trace.soc) < 1.96 * found["soc_std"])

    assert coverage(gauge) > 0.95 > coverage(retuned(gauge, temperature_novelty=0))
