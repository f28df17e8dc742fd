import pytest
from gauge.flat_cell import laboratory_dataset

from cellzoo.data.stored.store import open_dataset
from cellzoo.training.trial import train


@pytest.fixture(scope="session")
def sample():
    return open_dataset("sample", None)


@pytest.fixture(scope="session")
def gauges(sample):
    return {
        "fusion": train("fusion", sample, {"steps": 2000}),
        "ekf": train("ekf", sample, {"steps": 400}),
    }


@pytest.fixture(scope="session")
def flat():
    return laboratory_dataset()


@pytest.fixture(scope="session")
def flat_gauge(flat):
    return train("fusion", flat, {"steps": 600})
