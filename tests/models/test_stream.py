import zlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from released import record

from cellzoo.data.columns import CURRENT, SOH, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError
from cellzoo.filters import with_filter
from cellzoo.models import saved_state
from cellzoo.models.estimator import Stepper, from_checkpoint, to_checkpoint
from cellzoo.models.stream import Gauge, RejectedSample
from cellzoo.training.trial import train

pytestmark = pytest.mark.filterwarnings("ignore::cellzoo.errors.CellzooWarning")

BUNDLES = sorted(path.name for path in (record.FIXTURES / "bundles").iterdir())
GOOD = {"voltage": 3.8, "current": -1.0, "temperature": 25.0, "dt": 1.0}


@pytest.fixture(scope="module")
def gauge_model():
    sample = open_dataset("sample", None)
    kept = (*sample.select("train")[::4], sample.select("val")[0])
    return train("ekf", replace(sample, traces=kept), {"steps": 100})


@pytest.fixture
def model(request):
    if request.param in BUNDLES:
        return record.open_model(f"bundles/{request.param}")
    model = request.getfixturevalue("gauge_model")
    params = {"filter": "median" if request.param == "filtered-gauge" else "none"}
    return replace(model, estimator=with_filter(model.estimator, params, 1.0))


def make_log(model):
    """Even rows, a gap, and uneven rows. An SOH model gets whole charges."""
    log = record.make_log(model).assign(**{SOH: 0.9})
    gap = log[TIME].diff().idxmax()
    return log if model.estimator.needs_history else log[gap - 150 : gap + 150]


def to_samples(log):
    names = {VOLTAGE: "voltage", CURRENT: "current", TEMPERATURE: "temperature", SOH: "soh"}
    table = log[list(names)].rename(columns=names)
    return table.assign(dt=log[TIME].diff().fillna(0)).to_dict("records")


def follow(gauge, samples):
    found = []
    for sample in samples:
        gauge.step(**sample)
        found.append(gauge.latest)
    return found


@pytest.mark.parametrize("model", [*BUNDLES, "gauge", "filtered-gauge"], indirect=True)
def test_a_restored_gauge_goes_on_exactly(model):
    samples = to_samples(make_log(model))
    expected = follow(Gauge(model), samples)
    loaded = replace(model, estimator=from_checkpoint(to_checkpoint(model.estimator)))
    gauge, found = Gauge(loaded, Gauge(model).state()), []
    for rows in np.split(samples, [1, *range(7, len(samples), len(samples) // 23)]):
        found += follow(gauge, rows)
        gauge = Gauge(loaded, gauge.state())
        assert gauge.latest == found[-1]
    assert found == expected


@pytest.mark.parametrize("model", ["gauge", "filtered-gauge", "fusion", "lstm"], indirect=True)
def test_a_packs_stream_gives_what_predict_does_for_its_cell(model):
    log = make_log(model)
    pack = replace(model, series=12, capacity_ah=2 * model.info.data.cell.capacity_ah)
    pack_log = log.assign(**{VOLTAGE: 12 * log[VOLTAGE], CURRENT: 2 * log[CURRENT]})
    found = pd.DataFrame(follow(Gauge(pack), to_samples(pack_log)))
    pd.testing.assert_frame_equal(found, pd.DataFrame(model.estimate(log)), rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    "bad",
    [
        *({"voltage": value} for value in (65535, 50, 0, np.nan)),
        *({"current": value} for value in (-999, 1e30, None)),
        *({"temperature": value} for value in (-273, np.inf)),
        *({"dt": value} for value in (-1, 2**32 - 1, 1e30)),
    ],
)
def test_an_impossible_sample_changes_nothing(gauge_model, bad):
    gauge = Gauge(gauge_model)
    follow(gauge, [GOOD] * 15)
    before = gauge.state()
    with pytest.raises(RejectedSample, match=next(iter(bad))):
        gauge.step(**GOOD | bad)
    assert gauge.state() == before


def test_predict_passes_over_the_rows_that_a_stream_rejects(gauge_model):
    log = make_log(gauge_model).reset_index(drop=True)
    streamed = follow(Gauge(gauge_model), to_samples(log.drop(40)))
    log.loc[40, CURRENT] = -999
    predicted = np.delete(gauge_model.predict(log), 40)
    np.testing.assert_allclose([row["soc"] for row in streamed], predicted, atol=1e-9)


def test_a_wrong_state_is_refused(gauge_model):
    gauge = Gauge(gauge_model)
    gauge.step(**GOOD)
    state, identity = gauge.state(), saved_state.identify(gauge_model)
    later = state[:4] + b"\x09" + state[5:-4]
    values, _, latest = saved_state.read(state)[1]
    for wrong, expected in [
        (b"", "not a gauge's state"),
        ("cell.state", "not a gauge's state"),
        (state[:6], "checksum"),
        (state[:-1], "checksum"),
        (state[:40] + b"x" + state[41:], "checksum"),
        (later + zlib.crc32(later).to_bytes(4, "little"), "version 9"),
        (
            saved_state.seal([values | {"x": values["x"][1:]}, None, latest], identity),
            "does not fit",
        ),
        (saved_state.seal([values | {"soc": np.nan}, None, latest], identity), "does not fit"),
        (saved_state.seal([[[0.0] * 296], None, latest], identity), "does not fit"),
        (saved_state.seal({}, identity), "does not fit"),
    ]:
        with pytest.raises(CellzooError, match=expected):
            Gauge(gauge_model, wrong)
    for other in (record.open_model("bundles/ekf"), replace(gauge_model, capacity_ah=9.0)):
        with pytest.raises(CellzooError, match="another model's"):
            Gauge(other, state)


def test_a_stepper_that_names_no_memory_cannot_be_saved(monkeypatch):
    class Forgetful(Stepper):
        def step(self, sample):
            return {"soc": 0.5}

    model = record.open_model("bundles/coulomb")
    monkeypatch.setattr(model.estimator, "stepper", lambda before_gap: Forgetful())
    gauge = Gauge(model)
    assert gauge.step(**GOOD) == 0.5
    with pytest.raises(CellzooError, match=r"(?s)Forgetful.*Stepper.memory"):
        gauge.state()
