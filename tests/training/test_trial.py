"""What a trial may see, and what it says of validation traces that it cannot score."""

import time
from dataclasses import replace

import numpy as np
import pytest

import cellzoo
from cellzoo.data.dataset import Dataset
from cellzoo.data.scenarios import SCENARIOS, make_cases
from cellzoo.data.stored.store import add_dataset, open_dataset
from cellzoo.errors import CellzooError
from cellzoo.models.estimator import to_checkpoint
from cellzoo.models.family import families
from cellzoo.training import validation
from cellzoo.training.clock import WorkClock
from cellzoo.training.trial import train

QUICK = {"epochs": 2, "steps": 16, "window": 4, "hidden_size": 8, "trees": 5, "max_rows": 500}

pytestmark = pytest.mark.filterwarnings("ignore::cellzoo.errors.CellzooWarning")


@pytest.fixture(scope="module")
def dataset():
    whole = open_dataset("sample-aged", None)
    return rebuilt(whole, [t for t in whole.traces if t.cycle % 250 == 1]).resampled(20)


def rebuilt(dataset, traces, name="cells"):
    return Dataset.of(name, dataset.cell, dataset.period_s, traces, simulated=True)


def relabelled(dataset, split, name="cells"):
    traces = [
        replace(t, soc=t.soc / 2, soh=t.soh / 2) if t.split == split else t for t in dataset.traces
    ]
    return rebuilt(dataset, traces, name)


def fit(name, dataset):
    """The chosen epoch's weights, and every epoch's validation scores."""
    params = {key: value for key, value in QUICK.items() if key in families.get(name).space}
    scores = []
    model = train(name, dataset, params, on_epoch=lambda result: scores.append(result.scores))
    return to_checkpoint(model.estimator), scores


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fusion", "ekf", "lstm", "extra-trees", "soh", "joint"])
def test_test_labels_change_no_weight_and_no_score(name, dataset):
    assert fit(name, relabelled(dataset, "test")) == fit(name, dataset)


@pytest.mark.slow
def test_the_other_labels_do(dataset):
    weights, scores = fit("linear", dataset)
    assert fit("linear", relabelled(dataset, "train"))[0] != weights
    assert fit("linear", relabelled(dataset, "val"))[1] != scores


@pytest.mark.ray
def test_test_labels_change_no_choice_of_a_search(dataset, workspace):
    from cellzoo.search.backend.cluster import ray_session

    found = []
    with ray_session():
        for data in (
            rebuilt(dataset, dataset.traces, "true"),
            relabelled(dataset, "test", "false"),
        ):
            add_dataset(data, workspace, track=False)
            spec = {"data": data.name, "model": "lasso", "searcher": "gla", "trials": 6}
            run = cellzoo.search({**spec, "workers": 1}, workspace=workspace)
            trials = [(trial.params, trial.score) for trial in run.trials]
            found.append((trials, run.best.number, to_checkpoint(run.model().estimator)))
    assert found[0] == found[1]
    assert len({score for _, score in found[0][0]}) > 1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ekf", "linear"])
def test_a_validation_trace_without_temperature_is_named(name, dataset):
    lacking = dataset.select("val", "drive")[1]
    signals = replace(lacking.signals, temperature=np.full(len(lacking), np.nan))
    traces = [replace(t, signals=signals) if t is lacking else t for t in dataset.traces]
    with pytest.raises(CellzooError, match=f"needs temperature, which {lacking.name} in"):
        fit(name, rebuilt(dataset, traces))
    train("linear", rebuilt(dataset, traces), {"inputs": ["voltage", "current"]})


@pytest.mark.parametrize("name", ["fusion", "ekf", "coulomb"])
def test_the_gauges_are_searched_for_every_scenario(name):
    assert set(families.get(name).objective) == set(SCENARIOS)


def test_a_budget_keeps_every_corner_of_sensors(monkeypatch):
    class Recorder:
        inputs, period_s, remembers, needs_history = (), None, False, False

        def for_cell(self, cell):
            return self

        def estimate_rows(self, signals, rows):
            given.append(signals)
            return {"soc": np.zeros(len(rows))}

    given, dataset = [], open_dataset("sample-aged", None)
    cases = make_cases(dataset, "val", "sensors", "soc")
    budget = sum(len(case.signals) for case in cases) // 4
    monkeypatch.setitem(validation.ROW_BUDGETS, "sensors", budget)
    validation.Validation(dataset, "soc", ["sensors"]).scores(Recorder())
    ran = [
        c
        for c in cases
        if any(
            np.array_equal(c.signals.current, s.current)
            and np.array_equal(c.signals.voltage, s.voltage)
            for s in given
        )
    ]
    assert len(given) == len(cases) // 4
    assert len({case.fault for case in ran}) == 4


@pytest.mark.parametrize("task", ["soc", "soh"])
def test_the_baseline_is_learned_from_the_training_traces(task, dataset):
    def score(data):
        return validation.Validation(data, task, ["nominal"]).score_baseline()

    assert score(relabelled(dataset, "test")) == score(dataset) < 15
    assert score(relabelled(dataset, "train")) > 20


def test_imports_and_compiling_are_not_charged(tmp_path, monkeypatch):
    import numba

    (tmp_path / "slow_library.py").write_text("import time\ntime.process_time.spend(5)")
    monkeypatch.syspath_prepend(tmp_path)
    spent = []
    monkeypatch.setattr(time, "process_time", lambda: sum(spent))
    time.process_time.spend = spent.append
    clock = WorkClock()
    with clock.running():
        spent.append(1)
        import slow_library  # noqa: F401

        with numba.core.compiler_lock.global_compiler_lock:
            spent.append(20)
        spent.append(2)
    assert (sum(spent), clock.read()) == (28, 3)
