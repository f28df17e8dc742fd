import pandas as pd
import pytest

from cellzoo.data.columns import CURRENT, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.stored.store import open_dataset
from cellzoo.training.trial import train


@pytest.fixture(scope="session")
def sample():
    return open_dataset("sample", None)


@pytest.fixture(scope="session")
def gauges(sample):
    return {
        "fusion": train("fusion-v1", sample, {"steps": 300, "epochs": 1}),
        "ekf": train("ekf-v1", sample, {"correct_every_s": 20.0}),
        "coulomb": train("coulomb", sample),
    }


@pytest.fixture(scope="session")
def frame_of():
    def convert(signals):
        values = (signals.time, signals.voltage, signals.current, signals.temperature)
        return pd.DataFrame(dict(zip((TIME, VOLTAGE, CURRENT, TEMPERATURE), values, strict=True)))

    return convert
