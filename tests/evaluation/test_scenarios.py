"""Scenarios and scoring, against estimators whose errors have a closed form."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cellzoo.data.columns import CURRENT, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.dataset import Cell, Dataset, Trace
from cellzoo.data.scenarios import SCENARIOS, make_cases
from cellzoo.data.signals import Signals
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.evaluation.evaluate import evaluate
from cellzoo.models.estimator import Estimator, Stepper
from cellzoo.models.info import DataSummary, ModelInfo
from cellzoo.models.model import Model

CAPACITY_AH = 2.0


class CounterFromFull(Estimator, Stepper):
    period_s, inputs, parameter_count, flops = 1.0, ("current", "temperature"), 0, 2
    state = from_state = None
    soc = None

    def estimate(self, signals):
        return {"soc": 1 + (np.cumsum(signals.current) - signals.current[0]) / 3600 / CAPACITY_AH}

    def stepper(self, before_gap=None):
        return CounterFromFull()

    def step(self, sample):
        self.soc = 1.0 if self.soc is None else self.soc + sample.current / 3600 / CAPACITY_AH
        return {"soc": self.soc}


def discharge(name, split, rows, ambient_c):
    """At 1 C from full."""
    time = np.arange(float(rows))
    signals = Signals(
        time, 4.2 - time / 3600, np.full(rows, -CAPACITY_AH), np.full(rows, ambient_c)
    )
    return Trace(name, split, "drive", signals, 1 - time / 3600, ambient_c)


@pytest.fixture
def dataset():
    traces = [
        discharge("seen", "train", 3500, 25.0),
        discharge("long", "test", 3400, 25.0),
        discharge("short", "test", 2700, 0.0),
    ]
    return Dataset.of("ramps", Cell(capacity_ah=CAPACITY_AH), 1.0, traces)


@pytest.fixture
def model(dataset):
    info = ModelInfo(family="counter", task="soc", params={}, data=DataSummary.of(dataset))
    return Model(CounterFromFull(), info)


def test_a_counter_told_the_start_wins_the_plain_test_and_fails_the_others(model, dataset):
    scores = evaluate(model, dataset).scenarios
    assert list(scores) == [name for name in SCENARIOS if name not in ("charge", "service", "life")]
    assert scores["nominal"].pooled.samples == scores["park"].pooled.samples == 6100
    assert scores["nominal"].pooled.max_error < 1e-6
    assert scores["join"].pooled.max_error == pytest.approx(70, abs=0.05)
    drift = 6.5 * 3399 / 3600
    assert scores["offset"].pooled.max_error == pytest.approx(drift)
    assert scores["offset"].by_trace["long"].rmse == pytest.approx(drift / 3**0.5, rel=1e-3)
    assert scores["offset"].pooled.quartiles[1] == pytest.approx(0, abs=1e-6)
    assert scores["offset"].worst_temperature == "25"


def test_join_needs_300_s_of_trace_left(dataset):
    starts = [
        (c.trace.name, round(c.reference[0], 2)) for c in make_cases(dataset, "test", "join", "soc")
    ]
    assert starts == [("long", 0.9), ("long", 0.6), ("long", 0.3), ("short", 0.9), ("short", 0.6)]


def test_noise_is_seeded_and_of_the_stated_size(dataset):
    case, again = (make_cases(dataset, "test", "noise", "soc")[0] for _ in range(2))
    assert np.array_equal(case.signals.voltage, again.signals.voltage)
    for name, size in {"voltage": 0.005, "current": 0.02, "temperature": 0.5}.items():
        noise = getattr(case.signals, name) - getattr(case.trace.signals, name)
        assert noise.std() == pytest.approx(size, rel=0.05)


def test_park_puts_an_unscored_hour_of_rest_first(dataset):
    case = make_cases(dataset, "test", "park", "soc")[0]
    assert case.signals.time[case.rows[0]] == 3600
    assert set(case.signals.current[:3600]) == {0} and set(case.signals.voltage[:3600]) == {4.2}


def test_a_test_trace_that_trained_the_model_is_refused(model, dataset):
    leaked = replace(dataset.traces[0], name="renamed", split="test")
    with pytest.raises(CellzooError, match="renamed, trained or chose"):
        evaluate(model, replace(dataset, traces=(leaked,)))


def log_of(time):
    return pd.DataFrame({TIME: time, VOLTAGE: 3.9, CURRENT: -CAPACITY_AH, TEMPERATURE: 25.0})


def test_uneven_rows_and_a_gap_give_the_same_in_predict_and_stream(model):
    steps = np.random.default_rng(0).choice([0, 0.1, 0.7, 1, 2, 45], 200)
    steps[120] = 5000
    time = np.cumsum(steps)
    with pytest.warns(CellzooWarning, match="gap.*before row 121"):
        predicted = model.predict(log_of(time))
    gauge = model.stream()
    streamed = [gauge.step(voltage=3.9, current=-2.0, temperature=25.0, dt=dt) for dt in steps]
    np.testing.assert_allclose(streamed, predicted, atol=1e-9)
    since_start = time - np.where(np.arange(200) < 120, time[0], time[120])
    np.testing.assert_allclose(predicted, 1 - since_start / 3600, atol=1 / 3600)


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (log_of([0.0, 2.0, 1.0]), "time falls at row 3"),
        (log_of([0.0, np.nan]), "no value in row 2"),
        (log_of([0.0, 1.0]).drop(columns=TEMPERATURE), "--temperature"),
        (log_of([]), "no rows"),
    ],
)
def test_predict_refuses_a_table_that_it_would_misread(model, frame, expected):
    with pytest.raises(CellzooError, match=expected):
        model.predict(frame)


def test_a_refused_sample_leaves_the_gauge_as_it_was(model):
    gauge = model.stream()
    gauge.step(voltage=3.9, current=-2.0, temperature=25.0, dt=1.0)
    with pytest.raises(CellzooError, match="current"):
        gauge.step(voltage=3.9, current=np.nan, temperature=25.0, dt=1.0)
    assert gauge.step(voltage=3.9, current=-2.0, temperature=25.0, dt=36.0) == pytest.approx(0.99)
