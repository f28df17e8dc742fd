"""What every registered family must do. A new family is picked up by being registered."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from cellzoo.data.columns import CURRENT, SOH, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.dataset import Dataset
from cellzoo.data.scenarios import make_cases
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError
from cellzoo.evaluation.evaluate import evaluate
from cellzoo.models.estimator import to_checkpoint
from cellzoo.models.family import families
from cellzoo.models.space import contains, corner_values, is_number
from cellzoo.training.parameters import default_space, resolve_space
from cellzoo.training.trial import train
from cellzoo.zoo.bundle import pack, read_bundle, write_bundle

pytestmark = [
    pytest.mark.parametrize("name", families.names()),
    pytest.mark.filterwarnings("ignore::cellzoo.errors.CellzooWarning"),
]

#: Each applies to the families that have it.
QUICK = {
    "epochs": 2,
    "steps": 60,
    "window": 6,
    "stride": 2,
    "hidden_size": 12,
    "max_rows": 3000,
    "trees": 20,
    "clusters": 2,
}


@cache
def small(name):
    """An embedded dataset at 20 s, which is the same lesson in a fraction of the rows."""
    whole = open_dataset(name, None)
    traces = [t for t in whole.traces if t.cycle is None or t.cycle % 150 == 1]
    return Dataset.of(name, whole.cell, whole.period_s, traces, simulated=True).resampled(20)


def dataset_for(name):
    try:
        families.get(name).check_data(small("sample"))
    except CellzooError:
        return small("sample-aged")
    return small("sample")


def fit(name):
    space = families.get(name).space
    return train(name, dataset_for(name), {k: v for k, v in QUICK.items() if k in space}, seed=1)


trained = cache(fit)


@cache
def log_for(name):
    """A held-out charge and, after a gap, the start of a drive. The clock is uneven, and its rate
    is not the model's."""
    dataset = dataset_for(name)
    charge, drive = (dataset.select("test", kind)[0] for kind in ("charge", "drive"))
    random = np.random.default_rng(0)
    parts, start_s = [], 0.0
    for trace, length_s in ((charge, charge.signals.time[-1]), (drive, 1500)):
        time = np.cumsum(random.uniform(5, 45, 1000))
        time = time[time < length_s]
        signals = trace.signals
        columns = {VOLTAGE: signals.voltage, CURRENT: signals.current}
        columns[TEMPERATURE] = signals.temperature
        part = {column: np.interp(time, signals.time, v) for column, v in columns.items()}
        parts.append(pd.DataFrame({TIME: start_s + time, **part, SOH: trace.soh or 1.0}))
        start_s += length_s + 86_400
    return pd.concat(parts, ignore_index=True)


def test_it_learns_better_than_any_constant(name):
    model, dataset = trained(name), dataset_for(name)
    cases = make_cases(dataset, "test", "nominal", model.info.task)
    best_constant = 100 * np.concatenate([case.reference for case in cases]).std()
    found = evaluate(model, dataset, scenarios=["nominal"])
    assert found.scenarios["nominal"].pooled.rmse < 0.7 * best_constant
    assert found.parameters > 0
    assert found.flops > 0


def test_saved_and_loaded_it_predicts_the_same(name, tmp_path):
    model, log = trained(name), log_for(name)
    write_bundle(tmp_path / "bundle", pack(model))
    loaded = read_bundle(tmp_path / "bundle")
    np.testing.assert_array_equal(loaded.predict(log), model.predict(log))


def test_stream_equals_predict(name):
    model, log = trained(name), log_for(name)
    gauge = model.stream()
    rows = zip(log[VOLTAGE], log[CURRENT], log[TEMPERATURE], log[SOH], strict=True)
    streamed = [
        gauge.step(voltage=voltage, current=current, temperature=temperature, soh=soh, dt=dt)
        for (voltage, current, temperature, soh), dt in zip(
            rows, np.diff(log[TIME], prepend=0), strict=True
        )
    ]
    assert np.ptp(streamed) > 0
    np.testing.assert_allclose(streamed, model.predict(log), rtol=0, atol=1e-5)


def test_cutting_off_the_end_changes_no_earlier_estimate(name):
    model, log = trained(name), log_for(name)
    whole = model.predict(log)
    for rows in (1, 3, len(log) // 3, len(log) - 20):
        np.testing.assert_allclose(model.predict(log[:rows]), whole[:rows], rtol=0, atol=1e-6)


def test_the_same_seed_gives_the_same_model(name):
    assert to_checkpoint(fit(name).estimator) == to_checkpoint(trained(name).estimator)


def test_its_defaults_pass_its_own_checks(name):
    family = families.get(name)
    space = default_space(family)
    assert family.__doc__
    assert resolve_space(family, space) == space
    assert all(contains(space[key], value) for key, value in family.first_trial.items())


def test_a_negative_number_is_refused_before_training(name):
    family = families.get(name)
    for key, value in default_space(family).items():
        if all(map(is_number, corner_values(value))):
            with pytest.raises(CellzooError, match=key):
                resolve_space(family, {key: -1})
