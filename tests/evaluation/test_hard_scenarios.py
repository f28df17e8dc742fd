"""Sensor errors, slow logs, wear and long logs, against estimators with known errors."""

from dataclasses import replace

import numpy as np
import pytest

from cellzoo.data.dataset import Cell, Dataset, Trace
from cellzoo.data.scenarios import ALL_SCENARIOS, DESCRIPTIONS, SCENARIOS, make_cases
from cellzoo.data.signals import Signals
from cellzoo.evaluation.evaluate import evaluate
from cellzoo.evaluation.metrics import rest_drift
from cellzoo.models.estimator import Estimator
from cellzoo.models.info import DataSummary, ModelInfo
from cellzoo.models.model import Model
from cellzoo.report.score_tables import scenario_tables
from cellzoo.training.validation import Validation
from cellzoo.zoo import cards
from cellzoo.zoo.describe import score_model
from cellzoo.zoo.folder import Zoo

CAPACITY_AH, PERIOD_S = 2.0, 2.0


def ramp(name, start, end, split="test", rest_s=0, **facts):
    """From one SOC to another at 1 C, then a rest. The voltage is 3 V plus the SOC."""
    steps = np.full(round(abs(end - start) * 3600 / PERIOD_S), np.sign(end - start))
    rates = np.concatenate([steps[:1], steps, np.zeros(round(rest_s / PERIOD_S))])
    soc = start + (np.cumsum(rates) - rates[0]) * PERIOD_S / 3600
    time = np.arange(len(soc)) * PERIOD_S
    signals = Signals(time, 3 + soc, CAPACITY_AH * rates, np.full(len(soc), 25.0))
    kind = "charge" if end > start else "drive"
    return Trace(name, split, kind, signals, soc, **{"ambient_c": 25.0, **facts})


def dataset_with(*traces):
    traces = [ramp("seen", 0.95, 0.55, "train"), *traces]
    return Dataset.of("ramps", Cell(capacity_ah=CAPACITY_AH), PERIOD_S, traces)


class Gauge(Estimator):
    """Counts from full, across gaps. Its SOH is 0.9 plus a tenth of the present C-rate."""

    period_s, inputs, parameter_count, flops = None, ("current",), 0, 2
    remembers, needs_history = True, False
    state = from_state = stepper = estimate = None

    def __init__(self):
        self.calls = []

    def estimate_sequence(self, stretches):
        self.calls.append(stretches)
        found, soc = [], np.ones(1)
        for s in stretches:
            rates = s.current / CAPACITY_AH
            soc = soc[-1] + np.cumsum(rates * np.diff(s.time, prepend=s.time[0])) / 3600
            found.append({"soc": soc, "soc_std": np.full(len(s), 0.01), "soh": 0.9 + rates / 10})
        return found


def as_model(estimator, dataset, task="soc"):
    return Model(
        estimator, ModelInfo(family="x", task=task, params={}, data=DataSummary.of(dataset))
    )


def scores(dataset, *scenarios):
    return evaluate(as_model(Gauge(), dataset), dataset, scenarios=scenarios).scenarios


@pytest.fixture(scope="module")
def drives():
    return dataset_with(
        ramp("deep", 1, 0.1, rest_s=900),
        ramp("shallow", 0.9, 0.4, rest_s=300),
        ramp("charge", 0.2, 1, rest_s=60),
        ramp("cold", 1, 0.5, ambient_c=0.0),
    )


@pytest.fixture(scope="module")
def aged():
    traces = []
    for cycle, top in ((1, 1.0), (2, 0.9), (3, 1.0), (8, 1.0)):
        facts = {"cell_id": "a", "cycle": cycle, "soh": 1 - cycle / 100}
        traces += [ramp(f"c{cycle}", 0, top, **facts), ramp(f"d{cycle}", 1, 0, **facts)]
    return dataset_with(*traces)


def test_sensors_has_all_four_corners(drives):
    corners = {
        (round(c.signals.current[0] / -CAPACITY_AH, 6), round(c.signals.voltage[0] - 4, 6))
        for c in make_cases(drives, "test", "sensors", "soc")[:4]
    }
    assert corners == {(gain, volts) for gain in (0.98, 1.02) for volts in (-0.005, 0.005)}
    assert scores(drives, "sensors")["sensors"].by_trace["deep"].max_error == pytest.approx(1.8)


def test_sparse_gives_point_samples_and_is_left_out_of_a_slow_dataset(drives):
    case = make_cases(drives, "test", "sparse", "soc")[0]
    assert set(np.diff(case.signals.time)) == {10}
    assert np.array_equal(case.signals.voltage, case.trace.signals.voltage[::5])
    assert np.array_equal(case.reference, case.trace.soc[::5])
    assert make_cases(drives.resampled(30), "test", "sparse", "soc") == []


def test_aged_changes_the_signals_and_the_soh_but_not_the_soc(drives, aged):
    case = make_cases(drives, "test", "aged", "soc")[0]
    assert (case.signals.current[0], case.signals.voltage[0]) == pytest.approx((-1.6, 3.982))
    assert scores(drives, "aged")["aged"].by_trace["deep"].max_error == pytest.approx(18)
    assert make_cases(aged, "test", "aged", "soh")[0].reference == pytest.approx([0.8 * 0.99])


def test_service_is_twelve_continuous_cycles_with_three_sleeps(drives):
    (case,) = make_cases(drives, "test", "service", "soc")
    signals, steps_s = case.signals, np.diff(case.signals.time)
    assert case.trace.ambient_c == 25 and len(case.rows) == len(signals)
    assert np.abs(np.diff(case.reference)).max() <= 0.001 + PERIOD_S / 3600
    assert set(signals.current.round(9)) == {-1.6, 0, 1.6}
    starts = np.diff((signals.current > 0).astype(int), prepend=0) == 1
    sleeps = np.flatnonzero(steps_s > PERIOD_S)
    assert starts.sum() == 12 and np.cumsum(starts)[sleeps].tolist() == [3, 6, 9]
    assert set(steps_s[sleeps]) == {8 * 3600 + PERIOD_S}
    # The deep drive is cut where the charge starts; the charge, where the shallow one does.
    np.testing.assert_allclose(case.reference[starts], [0.2, 0.4] * 6, atol=1e-3)
    np.testing.assert_allclose(case.reference[sleeps], [0.9, 1, 0.9], atol=1e-3)


def test_service_needs_a_drive_and_a_charge_that_meet():
    apart = dataset_with(ramp("drive", 1, 0.7), ramp("charge", 0.1, 0.6))
    assert make_cases(apart, "test", "service", "soc") == []


def test_soh_is_scored_at_the_end_of_service_also_with_an_offset(drives):
    score = scores(drives, "service")["service"]
    assert (score.soh.samples, score.soh.mae) == (1, pytest.approx(10))
    assert score.soh_with_offset.max_error == pytest.approx(10.65)
    assert score.mean_std == pytest.approx(1)


def test_life_has_gaps_where_charge_or_cycles_are_missing(aged):
    (case,) = make_cases(aged, "test", "life", "soc")
    steps_s = np.diff(case.signals.time)
    lost_tail, skipped = steps_s[steps_s > PERIOD_S]
    assert lost_tail == 3600 and skipped == pytest.approx(3600 + 4 * 7200, rel=0.02)
    assert case.gaps_assumed and (case.signals.current[case.rows] < 0).all()
    assert len(case.rows) == sum(map(len, aged.select("test", "drive")))
    assert scores(aged, "life")["life"].soh.mae == pytest.approx((1 + 2 + 3 + 8) / 4)
    (for_soh,) = make_cases(aged, "test", "life", "soh")
    assert for_soh.reference == pytest.approx([0.99, 0.98, 0.97, 0.92])


def test_life_keeps_recorded_start_times(aged):
    traces = [replace(t, start_s=1e4 * n**2) for n, t in enumerate(aged.traces)]
    (case,) = make_cases(replace(aged, traces=tuple(traces)), "test", "life", "soc")
    starts = case.signals.time[1:][np.diff(case.signals.time) > PERIOD_S]
    assert starts.tolist() == [1e4 * (n**2 - 1) for n in range(2, 9)]
    assert not case.gaps_assumed


@pytest.mark.parametrize("way", ["evaluate", "search"])
def test_a_gauge_starts_afresh_in_each_case_and_sees_a_logs_gaps(way, drives):
    gauge, scenarios = Gauge(), ["nominal", "service"]
    dataset = dataset_with(*(replace(t, split="val") for t in drives.select("test")))
    if way == "evaluate":
        evaluate(as_model(gauge, dataset), dataset, split="val", scenarios=scenarios)
    else:
        Validation(dataset, "soc", scenarios).scores(gauge)
    assert [len(stretches) for stretches in gauge.calls[:4]] == [1, 1, 1, 4]
    before, after = gauge.calls[3][:2]
    assert after.time[0] - before.time[-1] == 8 * 3600 + PERIOD_S


def test_an_estimator_that_needs_history_meets_charges_that_are_worn_too(aged):
    gauge = Gauge()
    gauge.needs_history = True
    evaluate(as_model(gauge, aged), aged, scenarios=["aged"])
    (stretches,) = gauge.calls
    assert [signals.current[0] for signals in stretches] == pytest.approx([1.6, -1.6] * 4)


def test_rest_drift_follows_the_true_current_and_only_long_rests(drives):
    found = scores(drives, "nominal", "offset", "park")
    assert found["nominal"].rest_drift == found["park"].rest_drift == pytest.approx(0)
    assert found["offset"].rest_drift == pytest.approx(6.5 * (900 - PERIOD_S) / 3600)
    assert scores(dataset_with(drives.traces[2]), "offset")["offset"].rest_drift is None


def test_rest_drift_is_a_rise_from_any_earlier_moment_of_the_rest():
    error, time = np.array([0.0, 0.05, 0.01, -0.04, 0.02, 0.3]), np.arange(6.0)
    assert rest_drift(error, np.zeros(6), time, np.array([[1.0, 4.0]])) == pytest.approx(3)


def test_cards_and_reports_show_every_figure(drives):
    model = as_model(Gauge(), drives)
    entry = Zoo.shipped().index().models[0]
    page = cards.card(entry.model_copy(update={"scores": score_model(model, drives)}))
    assert "| service | 10.00 | 10.00 | 10.00 |" in page
    assert "| Scenario | In 95 % interval | Mean std | Rest drift |" in page
    tables = {table.name: table.rows for table in scenario_tables(evaluate(model, drives))}
    assert tables["soh"] == [["service", *[pytest.approx(10)] * 3, 1]]
    assert [row[0] for row in tables["uncertainty"]] == [s for s in SCENARIOS if s != "life"]
    assert DESCRIPTIONS.keys() == ALL_SCENARIOS.keys()
