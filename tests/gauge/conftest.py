from types import SimpleNamespace

import numpy as np
import pytest
from gauge.flat_cell import laboratory_dataset

from cellzoo.data.stored.store import open_dataset
from cellzoo.models.gauge import circuit, gaussian, kalman
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.estimator import GaugeStepper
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


@pytest.fixture
def plain(monkeypatch):
    """The filter's functions as plain Python, which alone can be called from here. `start` gives
    the tuning, the state, P and the working memory of a gauge that has seen nothing."""

    def start(estimator):
        fresh = GaugeStepper(estimator)
        tuning, state, work = (
            SimpleNamespace(**{name: np.copy(record[0][name])[()] for name in record.dtype.names})
            for record in (estimator.constants, fresh.record, fresh.work)
        )
        state.x[at.INVERSE_SOH] = 1
        return tuning, state, fresh.covariance, work

    functions = SimpleNamespace(start=start)
    for module in (gaussian, circuit, kalman):
        for name, value in vars(module).items():
            if hasattr(value, "py_func"):
                monkeypatch.setattr(module, name, value.py_func)
                setattr(functions, name, value.py_func)
    return functions
