from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cellzoo.data import columns
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.evaluation.evaluate import evaluate
from cellzoo.filters import with_filter
from cellzoo.models.estimator import from_checkpoint, to_checkpoint
from cellzoo.models.soh.updates import SohHistory, UpdateRule
from cellzoo.training.trial import train
from cellzoo.zoo.bundle import pack, write_bundle

SMALL_NETWORK = {"window": 4, "hidden_size": 8, "epochs": 2, "stride": 10}


@pytest.fixture(scope="module")
def aged():
    return open_dataset("sample-aged", None)


@pytest.fixture(scope="module")
def ridge(aged):
    return train("soh", aged)


@pytest.fixture(scope="module")
def joint(aged):
    return train("joint", aged, {**SMALL_NETWORK, "update": "extrapolated", "update_every": 2})


def log_of(traces, gap_s=5.0):
    """The traces, one after another, as a cycler would log them."""
    frames, start_s = [], 0.0
    for trace in traces:
        signals = trace.signals
        named = {
            columns.TIME: start_s + signals.time,
            columns.VOLTAGE: signals.voltage,
            columns.CURRENT: signals.current,
            columns.TEMPERATURE: signals.temperature,
        }
        frames.append(pd.DataFrame(named))
        start_s += signals.time[-1] + gap_s
    return pd.concat(frames, ignore_index=True)


@pytest.mark.parametrize(
    ("update", "expected"),
    [
        ("continuous", [0.9, 1.00, 0.97, 0.99, 0.94, 0.95, 0.90]),
        ("step", [0.9, 1.00, 1.00, 1.00, 0.94, 0.94, 0.94]),
        ("extrapolated", [0.9, 1.00, 1.00, 1.00, 0.94, 0.92, 0.90]),
    ],
)
def test_the_three_updates(update, expected):
    history = SohHistory(UpdateRule(update=update, every=3, prior=0.9))
    found = [history.soh]
    for reading in [1.00, 0.97, 0.99, 0.94, 0.95, 0.90]:
        history.add(reading)
        found.append(history.soh)
    assert found == pytest.approx(expected)


def test_soh_of_an_unseen_cell_is_read_from_each_charge(ridge, aged):
    pooled = evaluate(ridge, aged, scenarios=["nominal"]).scenarios["nominal"].pooled
    assert pooled.samples == len(aged.select("test", "charge"))
    assert pooled.r2 > 0.9


def test_the_prior_holds_until_the_top_of_the_range(ridge, aged):
    charge = aged.select("test", "charge")[-1]
    found = ridge.estimator.estimate(charge.signals)
    top = np.argmax(charge.signals.voltage >= ridge.info.params["high_v"])
    prior = np.mean([trace.soh for trace in aged.select("train", "charge")])
    np.testing.assert_allclose(found["soh"][:top], prior)
    np.testing.assert_allclose(found["soh"][top:], charge.soh, atol=0.03)
    np.testing.assert_array_equal(found["soh_updates"], np.arange(len(charge)) >= top)


@pytest.mark.parametrize("fault", ["starts late", "stops early", "half the current"])
def test_an_unusable_charge_is_not_guessed_at(ridge, aged, fault):
    first, *_, last = (trace.signals for trace in aged.select("test", "charge"))
    middle = np.argmax(last.voltage > 3.95)
    unusable = {
        "starts late": last[middle:],
        "stops early": last[:middle],
        "half the current": replace(last, current=last.current / 2),
    }[fault]
    with pytest.warns(CellzooWarning, match=r"no charge passes from 3\.75 V to 4\.1 V at"):
        alone = ridge.estimator.estimate(unusable)
    assert set(alone["soh"]) == {ridge.estimator.rule.prior}
    assert not alone["soh_updates"].any()
    before, after = ridge.estimator.estimate_sequence([first, unusable])
    assert set(after["soh"]) == {before["soh"][-1]}


@pytest.mark.filterwarnings("ignore::cellzoo.errors.CellzooWarning")
def test_joint_streams_what_it_predicts_across_gaps_and_through_a_filter(joint, aged):
    filtered = with_filter(joint.estimator, {"filter": "median", "filter_width": 3})
    model = replace(joint, estimator=from_checkpoint(to_checkpoint(filtered)))
    cut = [
        replace(trace, signals=trace.signals[: np.argmax(trace.signals.voltage > 4.11)])
        for trace in aged.select("test", "charge")[::5]
    ]
    log = log_of(cut, gap_s=4000)
    expected, gauge, streamed = model.estimate(log), model.stream(), []
    for dt, (_, v, i, t) in zip(log[columns.TIME].diff().fillna(0), log.to_numpy(), strict=True):
        gauge.step(voltage=v, current=i, temperature=t, dt=dt)
        streamed.append(gauge.latest)
    assert len(set(expected["soh"])) == 4
    pd.testing.assert_frame_equal(pd.DataFrame(streamed), pd.DataFrame(expected), atol=1e-5)


def test_joint_feeds_its_own_soh_to_the_network(joint, aged):
    charge, drive = (trace.signals for trace in aged.select("test")[-2:])
    after = joint.estimator.estimate_sequence([charge, drive])[1]
    given = joint.estimator.soc.estimate(replace(drive, soh=after["soh"]))
    as_new = joint.estimator.soc.estimate(replace(drive, soh=np.ones(len(drive))))
    np.testing.assert_array_equal(after["soc"], given["soc"])
    assert np.abs(after["soc"] - as_new["soc"]).max() > 0.005
    assert "soh" not in joint.estimator.inputs


def test_predict_gives_soc_and_soh_for_a_log_of_many_cycles(cli, joint, aged, tmp_path):
    traces = aged.select("test")[-8:]
    write_bundle(tmp_path / "joint", pack(joint))
    log_of(traces).to_csv(tmp_path / "log.csv", index=False)
    outcome = cli("predict", tmp_path / "joint", tmp_path / "log.csv", "-o", tmp_path / "out.csv")
    assert outcome.code == 0
    found = pd.read_csv(tmp_path / "out.csv")
    assert found["soh"].iloc[-1] == pytest.approx(traces[-1].soh, abs=0.03)
    assert np.abs(found["soc"] - np.concatenate([t.soc for t in traces])).mean() < 0.06


def test_a_network_reads_soh_too_and_survives_saving(aged):
    params = {"curve": ["ica", "v", "dva", "q"], "smoothing": 5, "epochs": 1, "network": "gru"}
    model = train("soh-rnn", aged, params)
    loaded = replace(model, estimator=from_checkpoint(to_checkpoint(model.estimator)))
    scores = [evaluate(m, aged, scenarios=["nominal"]).scenarios for m in (model, loaded)]
    assert scores[0] == scores[1]
    assert scores[0]["nominal"].pooled.r2 > 0.7


@pytest.mark.parametrize("family", ["soh", "joint"])
def test_a_dataset_without_ageing_is_refused(family):
    with pytest.raises(CellzooError, match="no training charges at different states of health"):
        train(family, open_dataset("sample", None))


def test_a_range_that_no_charge_covers_is_refused_with_the_usual_one(aged):
    with pytest.raises(CellzooError, match=r"only 0 of 64 .* from about 3\.\d+ V to 4\.2"):
        train("soh", aged, {"low_v": 2.0})
