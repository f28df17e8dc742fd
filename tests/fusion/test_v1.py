"""What `fusion-v1`, `ekf-v1` and `coulomb` promise, on the simulated sample."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from cellzoo.data.signals import Signals
from cellzoo.evaluation.evaluate import evaluate
from cellzoo.models.estimator import from_checkpoint, to_checkpoint
from cellzoo.models.family import TrainingData
from cellzoo.models.legacy.fusion_v1.family import Fusion
from cellzoo.training.trial import train

each_family = pytest.mark.parametrize("family", ["fusion", "ekf", "coulomb"])


@pytest.fixture(scope="module")
def scores(gauges, sample):
    return {
        name: evaluate(m, sample, scenarios=Fusion.objective).scenarios
        for name, m in gauges.items()
    }


@pytest.fixture(scope="module")
def drive(sample):
    return sample.select("test", "drive")[0]


def test_fusion_survives_every_scenario_and_knows_its_error(scores):
    assert len(scores["fusion"]) == 6
    for scenario, score in scores["fusion"].items():
        assert score.pooled.rmse < 1.5, scenario
        assert score.coverage > 0.85, scenario


def test_counting_fails_under_a_bias_where_the_filters_do_not(scores):
    rmse = {name: {k: s.pooled.rmse for k, s in found.items()} for name, found in scores.items()}
    assert rmse["coulomb"]["nominal"] < 1.5 and rmse["ekf"]["nominal"] < 1.5
    assert rmse["coulomb"]["offset"] > 2 * max(rmse["ekf"]["offset"], rmse["fusion"]["offset"])
    assert rmse["coulomb"]["join"] > max(rmse["ekf"]["join"], rmse["fusion"]["join"])


@each_family
def test_streaming_saving_and_cutting_change_no_estimate(gauges, drive, frame_of, family):
    model, random = gauges[family], np.random.default_rng(0)
    dt = random.choice([0, 0.1, 1, 1, 7.3], 400)
    dt[250] = 1000
    signals = replace(drive.signals[500:900], time=np.cumsum(dt))
    with pytest.warns(match="gap"):
        whole = model.estimate(frame_of(signals))
    gauge, streamed = model.stream(), []
    for row in zip(signals.voltage, signals.current, signals.temperature, dt, strict=True):
        gauge.step(**dict(zip(("voltage", "current", "temperature", "dt"), row, strict=True)))
        streamed.append(gauge.latest)
    saved = replace(model, estimator=from_checkpoint(to_checkpoint(model.estimator)))
    for column, values in whole.items():
        assert [row[column] for row in streamed] == pytest.approx(values, abs=1e-5)
        for rows in (1, 2, 137):
            cut = saved.estimate(frame_of(signals[:rows]))[column]
            assert cut == pytest.approx(values[:rows], abs=1e-5)


def test_other_logging_rates_give_nearly_the_same(gauges, sample, drive, frame_of):
    model = gauges["fusion"]
    fast = drive.signals[np.arange(9, 10 * len(drive)) // 10]
    fast = replace(fast, time=np.arange(len(fast)) / 10)
    expected = model.predict(frame_of(drive.signals))
    assert model.predict(frame_of(fast))[::10] == pytest.approx(expected, abs=1e-4)
    charge = sample.select("test", "charge")[0].signals
    slow = model.predict(frame_of(charge[::60]))
    expected = model.predict(frame_of(charge))[::60]
    # The first minutes rest on the step of current, which so slow a log smears out.
    assert slow[:10] == pytest.approx(expected[:10], abs=0.025)
    assert slow[10:] == pytest.approx(expected[10:], abs=0.015)


@pytest.mark.parametrize("bias_c", [0, 0.05])
def test_fusion_holds_still_for_days_when_parked(gauges, sample, frame_of, bias_c):
    time = np.arange(0, 2 * 86400, 100.0)
    constants = (np.full(len(time), x) for x in (3.8, bias_c * sample.cell.capacity_ah, 25.0))
    soc = gauges["fusion"].predict(frame_of(Signals(time, *constants)))
    assert np.ptp(soc[time > 600]) < 0.025


@each_family
@pytest.mark.parametrize("temperature", [np.nan, 25.0])
def test_coarse_data_needs_no_temperature(gauges, sample, drive, family, temperature):
    coarse = sample.resampled(30)
    traces = [
        replace(t, signals=replace(t.signals, temperature=np.full(len(t), temperature)))
        for t in coarse.traces
        if t.ambient_c == 25
    ]
    data = replace(coarse, traces=tuple(traces))
    params = {"steps": 60, "epochs": 1} if family == "fusion" else {}
    model = train(gauges[family].info.family, data, params)
    assert model.estimator.inputs == ("voltage", "current")
    assert evaluate(model, data, scenarios=["nominal"]).scenarios["nominal"].pooled.rmse < 3


def test_fine_tuning_starts_where_the_source_is_on_a_larger_cell(gauges, sample, drive):
    def doubled(signals):
        return replace(signals, current=2 * signals.current)

    source = gauges["fusion"]
    larger = replace(
        sample,
        cell=sample.cell.model_copy(update={"capacity_ah": 2 * sample.cell.capacity_ah}),
        traces=tuple(replace(t, signals=doubled(t.signals)) for t in sample.select("train")[:2]),
    )
    family = Fusion(source.info.params, TrainingData(larger), seed=0)
    family.warm_start(source.estimator)
    found = family.estimator().estimate(doubled(drive.signals))["soc"]
    assert found == pytest.approx(source.estimator.estimate(drive.signals)["soc"], abs=1e-4)


def test_fine_tuning_does_not_wake_the_weights_of_an_unread_temperature(sample, drive):
    blind = [
        replace(t, signals=replace(t.signals, temperature=np.full(len(t), np.nan)))
        for t in sample.resampled(30).traces
    ]
    coarse = sample.resampled(30)
    source = train("fusion-v1", replace(coarse, traces=tuple(blind)), {"steps": 30, "epochs": 1})
    family = Fusion(source.info.params, TrainingData(coarse), seed=0)
    family.warm_start(source.estimator)
    cold = replace(drive.signals[::30], temperature=np.zeros(len(drive.signals[::30])))
    assert "temperature" in family.estimator().inputs
    found = family.estimator().estimate(cold)["soc"]
    assert found == pytest.approx(source.estimator.estimate(cold)["soc"], abs=1e-4)


def test_inference_imports_no_heavy_library():
    code = (
        "import sys, cellzoo.models.model\n"
        "import cellzoo.models.legacy.ekf_v1, cellzoo.models.legacy.fusion_v1.estimator\n"
        "import cellzoo.models.gauge.estimator\n"
        "assert not {'torch', 'scipy', 'lightning'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
