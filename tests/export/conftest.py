from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cellzoo.data.columns import CURRENT, SOH, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.stored.store import open_dataset
from cellzoo.training.trial import train
from cellzoo.zoo.resolve import load


@pytest.fixture(scope="session")
def short_sample():
    """The sample, cut down so that a model trains in a moment."""
    sample = open_dataset("sample", None)
    kept = [*sample.select("train")[::4], sample.select("val")[0], sample.select("test")[0]]
    return replace(sample, traces=tuple(kept))


@pytest.fixture(scope="session")
def fusion_model(short_sample):
    return train("fusion", short_sample, {"steps": 100})


@pytest.fixture(scope="session")
def models(fusion_model, short_sample):
    """One of each kind of code that is exported."""
    return {
        "fusion": fusion_model,
        "ekf": train("ekf", short_sample, {"steps": 100}),
        "fusion-v1": load("lg-hg2-fusion@2"),
        "lstm": load(str(Path(__file__).parents[1] / "fixtures/v1/bundles/lstm")),
    }


@pytest.fixture(scope="session")
def service_log(short_sample, log_of):
    """A drive, and again with uneven steps, with point samples, and with a worn cell's current, a
    biased sensor and an untrained cold. Each has a sleep in it, and between them the cell is
    charged unseen."""
    signals, parts, ended_s = short_sample.select("test")[0].signals, [], 0.0
    even = log_of(signals, uneven=False)
    worn = even.assign(**{CURRENT: 0.8 * even[CURRENT] + 0.05, TEMPERATURE: -12.0})
    for log in (even, log_of(signals), even[::10], even[::60], worn[1000:]):
        time = log[TIME] - log[TIME].iloc[0] + ended_s + 400 * (np.arange(len(log)) > len(log) / 2)
        parts.append(log.assign(**{TIME: time}))
        ended_s = time.iloc[-1] + 86400
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="session")
def as_pack():
    """A model and a log for 12 cells in series and 2 in parallel."""

    def scale(model, log):
        pack = replace(model, series=12, capacity_ah=2 * model.info.data.cell.capacity_ah)
        return pack, log.assign(**{VOLTAGE: 12 * log[VOLTAGE], CURRENT: 2 * log[CURRENT]})

    return scale


@pytest.fixture(scope="session")
def small_network(short_sample):
    def make(family, data=short_sample, **params):
        small = {"window": 7, "stride": 20, "epochs": 1, "mean_s": 50.0, "learning_rate": 0.02}
        return train(family, data, small | params)

    return make


@pytest.fixture(scope="session")
def log_of():
    def make(signals, *, uneven=True):
        steps = np.random.default_rng(0).choice([0, 0.1, 0.5, 1, 1, 1, 4.3], len(signals))
        time = 50 + np.cumsum(steps) if uneven else signals.time
        values = (time, signals.voltage, signals.current, signals.temperature, 0.9)
        return pd.DataFrame(
            dict(zip((TIME, VOLTAGE, CURRENT, TEMPERATURE, SOH), values, strict=True))
        )

    return make
