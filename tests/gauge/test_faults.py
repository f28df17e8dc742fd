"""The gauge under broken sensors, and what it can be told. Both cells are simulated."""

import shutil
from ctypes import c_float
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from gauge.flat_cell import drive, simulate
from released.record_states import GaugeInC

import cellzoo
from cellzoo import CellzooError, CellzooWarning, Fault, RejectedSample
from cellzoo.data.columns import CURRENT, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.scenarios import FIELD_FAULTS, SCENARIOS
from cellzoo.data.scenarios.field import draw_faults
from cellzoo.data.signals import Signals
from cellzoo.evaluation.evaluate import evaluate
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.training.trial import train

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::cellzoo.CellzooWarning")]
needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")


@pytest.fixture(scope="module")
def model(gauges):
    return gauges["fusion"]


@pytest.fixture(scope="module")
def trace(sample):
    return next(trace for trace in sample.select("val", "drive") if trace.ambient_c == 25)


@pytest.fixture(scope="module", params=["sloping", "flat"])
def cell(request, model, sample, flat_gauge, flat):
    return (model, sample, "val") if request.param == "sloping" else (flat_gauge, flat, "test")


def as_frame(signals):
    values = signals.time, signals.voltage, signals.current, signals.temperature
    return pd.DataFrame(dict(zip((TIME, VOLTAGE, CURRENT, TEMPERATURE), values, strict=True)))


def feed(gauge, signals):
    rows = (
        signals.voltage,
        signals.current,
        signals.temperature,
        np.ediff1d(signals.time, to_begin=1),
    )
    return [
        gauge.step(voltage=voltage, current=current, temperature=degc, dt=dt)
        for voltage, current, degc, dt in np.transpose(rows).tolist()
    ]


def is_overconfident(found, soc):
    return np.abs(found["soc"] - soc) > np.maximum(0.05, 3 * found["soc_std"])


def test_it_is_seldom_overconfident_in_any_field_fault_and_quiet_without(cell):
    model, dataset, split = cell
    scores = evaluate(model, dataset, split=split, scenarios=[*SCENARIOS, *FIELD_FAULTS]).scenarios
    assert {name: s.overconfident for name, s in scores.items() if s.overconfident > 0.01} == {}
    assert max(s.faulty for name, s in scores.items() if name not in FIELD_FAULTS) < 0.01
    assert min(scores[name].faulty for name in ("dead-current", "stuck-voltage")) > 0.5


def test_without_the_watch_it_is_overconfident(model, sample):
    circuit, tuning = model.estimator.circuit, model.estimator.tuning
    blind = replace(model, estimator=GaugeEstimator(circuit, tuning._replace(finds_faults=0)))
    scores = evaluate(blind, sample, split="val", scenarios=["dead-current"]).scenarios
    assert scores["dead-current"].overconfident > 0.1 and scores["dead-current"].faulty is None


def test_under_random_faults_it_is_seldom_overconfident_and_stays_stable(cell):
    model, dataset, split = cell
    overconfident = []
    for case in draw_faults(dataset, split, 120, seed=0):
        found = model.estimator.estimate(case.signals)
        overconfident.append(is_overconfident(found, case.reference))
        nudged = replace(case.signals, voltage=case.signals.voltage + 1e-9)
        assert np.abs(model.estimator.estimate(nudged)["soc"] - found["soc"]).max() < 0.001
    assert np.concatenate(overconfident).mean() < 0.03


@needs_gcc
def test_under_random_faults_c_stays_with_python(cell):
    model, dataset, split = cell
    gauge = GaugeInC(model)
    for case in draw_faults(dataset, split, 12, seed=1):
        gauge.call("init")
        found = model.estimator.estimate(case.signals)
        assert feed(gauge, case.signals) == pytest.approx(found["soc"], abs=0.005)
        assert gauge.call("faults") == found["faults"][-1]


@pytest.mark.parametrize(
    ("name", "spoil", "cause"),
    [
        ("current", lambda values: 0 * values, Fault.CURRENT),
        ("current", lambda values: -values, Fault.CURRENT),
        ("voltage", lambda values: values[0], Fault.VOLTAGE),
        ("temperature", lambda values: np.nan, Fault.TEMPERATURE),
    ],
)
def test_it_names_the_cause_and_recovers(model, trace, name, spoil, cause):
    values, rows = getattr(trace.signals, name).copy(), slice(len(trace) // 4, len(trace) // 2)
    values[rows] = spoil(values[rows])
    with pytest.warns(CellzooWarning, match=f"the {name} "):
        found = model.estimate(as_frame(replace(trace.signals, **{name: values})))
    assert not found["faults"][: rows.start].any() and found["faults"][-1] == 0
    assert np.mean(found["faults"][rows] & cause > 0) > 0.8
    assert np.abs(found["soc"] - trace.soc).max() < 0.05
    assert np.abs(found["soh"][rows.start :] - 1).max() < 0.05
    assert abs(found["soc"][-1] - trace.soc[-1]) < 0.015


def test_what_a_creeping_fault_taught_is_undone(model, trace):
    gain = np.interp(np.arange(len(trace)) / len(trace), [0.3, 0.6], [1, 0])
    found = model.estimator.estimate(replace(trace.signals, current=gain * trace.signals.current))
    alarm = np.argmax(found["faults"] & Fault.CURRENT > 0)
    assert abs(found["soh"][alarm + 20] - 1) <= abs(found["soh"][alarm - 1] - 1) + 0.01
    held = found["soh"][found["faults"] & Fault.CURRENT > 0]
    assert np.ptp(held) < 1e-3 and abs(held[0] - 1) < 0.05


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).with_name("cases").iterdir()), ids=lambda p: p.stem
)
def test_the_shipped_gauge_gets_the_small_cases_right(path):
    found = cellzoo.predict("lg-hg2-fusion", path).to_frame()
    assert 100 * found["soc"].iloc[-1] == pytest.approx(pd.read_csv(path).iloc[-1, -1], abs=5)
    # The made-up cell is a coarse one, but a dead sensor must not be taken for wear.
    assert found["soh"].iloc[-1] == pytest.approx(1, abs=0.05 if "zero" in path.stem else 0.1)
    named = {"current_reads_zero": "current_fault", "pack_swapped_in_a_minute": "soc_jump"}
    if "six_minutes" not in path.stem:  # Its coarse cell raises a few brief false alarms.
        assert found["faults"].any() == (path.stem in named)
    assert found["warning"].str.contains(named.get(path.stem, "")).any()
    assert found["warning"].str.contains("after_gap").any() == ("six_minutes" in path.stem)


def test_trained_at_one_temperature_it_still_doubts_another(sample):
    def in_a_chamber(trace):
        return replace(trace, signals=replace(trace.signals, temperature=25 + 0 * trace.soc))

    chamber = tuple(in_a_chamber(trace) for trace in sample.traces if trace.ambient_c == 25)
    gauge = train("fusion", replace(sample, traces=chamber), {"steps": 300}).estimator
    cold = next(trace for trace in sample.select("val", "drive") if trace.ambient_c == 0)
    found = gauge.estimate(cold.signals)
    assert "temperature" in gauge.inputs
    assert np.mean(np.abs(found["soc"] - cold.soc) < 1.96 * found["soc_std"]) > 0.9


def test_a_few_missing_temperatures_refuse_no_model(model, trace):
    whole = as_frame(trace.signals[:500])
    log = whole.assign(**{TEMPERATURE: whole[TEMPERATURE].where(whole.index % 100 >= 3)})
    for each in (model, cellzoo.load("lg-hg2-fusion@3", capacity_ah=5.0)):
        assert each.predict(log) == pytest.approx(each.predict(whole), abs=1e-3)
    with pytest.raises(CellzooError, match="no value in row 1"):
        model.predict(whole.assign(**{TEMPERATURE: np.nan}))
    gauge, sample = model.stream(), {"voltage": 3.8, "current": 0.0, "dt": 10.0}
    with pytest.raises(RejectedSample):
        gauge.step(**sample)
    assert gauge.step(**sample, temperature=25.0) == pytest.approx(gauge.step(**sample), abs=0.02)
    assert gauge.latest["faults"] == Fault.TEMPERATURE


def test_on_a_plateau_it_starts_from_what_it_is_told(flat_gauge):
    signals, soc = simulate(drive(3, depth=0.3), 0.6, soh=0.8)
    told = flat_gauge.estimate(as_frame(signals), start_soc=0.6, start_soh=0.8)
    assert told["soc"] == pytest.approx(soc, abs=0.02) and told["soc_std"][:100].max() < 0.04
    assert told["soh"][:100] == pytest.approx(0.8, abs=0.02)
    assert np.abs(flat_gauge.predict(as_frame(signals)) - soc).max() > 0.04
    gauge = flat_gauge.stream(flat_gauge.stream(soc=0.6, soh=0.8).state())
    assert feed(gauge, signals) == pytest.approx(told["soc"])


def test_a_start_that_the_voltage_belies_is_not_believed(model, trace):
    found = model.estimate(as_frame(trace.signals[:600]), start_soc=0.3)
    assert found["faults"][0] == Fault.SOC_JUMP
    assert found["soc"] == pytest.approx(trace.soc[:600], abs=0.02)
    with pytest.raises(CellzooError, match="fraction from 0 to 1"):
        model.stream(soc=55)
    with pytest.raises(CellzooError, match="cannot be told"):
        cellzoo.load("lg-hg2-fusion@2").stream(soc=0.5)


@needs_gcc
def test_set_soc_holds_from_then_on_in_python_and_in_c(flat_gauge):

    signals, soc = simulate(drive(3, depth=0.3), 0.7)
    in_python, in_c = flat_gauge.stream(soh=1.0), GaugeInC(flat_gauge)
    assert (
        in_c.call("start_soh", c_float(1.0)) == 0 and in_c.call("set_soc", *[c_float(2)] * 2) == -1
    )
    for gauge in (in_python, in_c):
        assert abs(feed(gauge, signals[:103])[-1] - soc[102]) > 0.02
    in_python.set_soc(soc[102], std=0.005)
    assert in_c.call("set_soc", c_float(soc[102]), c_float(0.005)) == 0
    later = Signals(signals.time[103:] - signals.time[102], *as_frame(signals[103:]).T.values[1:])
    for gauge in (in_python, in_c):
        assert feed(gauge, later) == pytest.approx(soc[103:], abs=0.015)


@needs_gcc
@pytest.mark.parametrize("make", [lambda model: model.stream(), GaugeInC])
def test_soc_and_soh_carry_over_to_another_gauge_if_asked(flat_gauge, make):
    signals, soc = simulate(drive(3, depth=0.5), soh=0.8)
    old = make(flat_gauge.starting_from(soh=0.8))
    if make is GaugeInC:
        old.call("start_soh", c_float(0.8))
    feed(old, signals)
    circuit, tuning = flat_gauge.estimator.circuit, flat_gauge.estimator.tuning
    newer = replace(flat_gauge, estimator=GaugeEstimator(circuit, tuning._replace(soc_drift=0.003)))
    if make is GaugeInC:
        gauge = GaugeInC(newer)
        assert gauge.restore(old.state()) == 3 and gauge.restore(old.state(), "carry_over") == 0
    else:
        with pytest.raises(CellzooError, match="carry_over=True"):
            newer.stream(old.state())
        gauge = newer.stream(old.state(), carry_over=True)
    after, later_soc = simulate(drive(4, depth=0.3), soc[-1], soh=0.8)
    assert feed(gauge, after) == pytest.approx(later_soc, abs=0.025)
