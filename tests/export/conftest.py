from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cellzoo.data.columns import CURRENT, SOH, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.store import open_dataset
from cellzoo.training.trial import train


@pytest.fixture(scope="session")
def short_sample():
    """The sample, cut down so that a model trains in a moment."""
    sample = open_dataset("sample", None)
    kept = [*sample.select("train")[::4], sample.select("val")[0], sample.select("test")[0]]
    return replace(sample, traces=tuple(kept))


@pytest.fixture(scope="session")
def fusion_model(short_sample):
    return train("fusion", short_sample, {"steps": 60, "epochs": 1})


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
