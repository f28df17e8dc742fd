"""Memory, budgets of compute, renamed parameters and resumed runs, without Ray."""

import json
import shutil
from types import SimpleNamespace

import pytest

import cellzoo
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.models.family import families
from cellzoo.models.info import fingerprint
from cellzoo.models.space import Int
from cellzoo.runs.record import RECORD_FILE, Checkpoint, TrialRecord
from cellzoo.runs.spec import SearchSpec, describe_memory
from cellzoo.search.checkpoints import FolderStore
from cellzoo.search.compute import ComputeBudget
from cellzoo.search.folders import create_run
from cellzoo.search.plan import Plan
from cellzoo.storage import write_record
from cellzoo.training.parameters import upgrade_params
from cellzoo.zoo.folder import Zoo

LSTM = {"data": "sample", "model": "lstm"}


@pytest.fixture
def plan(workspace):
    return lambda record=None, **spec: Plan.of(SearchSpec.of(LSTM | spec), workspace, record)


def first_trials(plan, count):
    searcher = plan.new_searcher()
    return [plan.decode_suggestion(searcher.suggest(str(n)))[1] for n in range(count)]


@pytest.fixture
def earlier_run(plan, workspace):
    """A run whose trials are given as {validation error: parameters}."""

    def make(name, trials):
        run = create_run(name, plan(), workspace)
        for number, (score, params) in enumerate(trials.items()):
            best = Checkpoint(epoch=1, score=score, scores={}, parameters=1, flops=1, size_bytes=1)
            times = dict.fromkeys(["cpu_s", "started_s", "finished_s", "searcher_s"], 0)
            fields = {"family": "lstm", "status": "completed", "curve": [], **times}
            trial = TrialRecord(number=number, params=params, best=best, **fields)
            write_record(run.trial_path(number), trial)
        return run

    return make


def test_the_shipped_zoo_helps_by_default_and_is_named(plan):
    helped = plan(model="cnn-bilstm")
    (winner,) = helped.memory
    entry = Zoo.shipped().index().find(winner.source.removeprefix("zoo model "))
    assert entry.label in describe_memory(helped.memory)
    assert entry.params["channels"] in [trial["channels"] for trial in first_trials(helped, 2)]
    assert plan(model="cnn-bilstm", memory="none").memory == ()
    assert plan(model="cnn-bilstm", trials=1).memory == ()


def test_test_scores_do_not_choose_what_is_remembered(plan, workspace):
    index = json.loads((Zoo.shipped().root / "index.json").read_text())
    template = next(entry for entry in index["models"] if entry["family"] == "cnn-bilstm")

    def remembered(sign):
        scores = [
            {"nominal": template["scores"]["nominal"] | {"rmse": 9 + sign * n}} for n in range(7)
        ]
        models = [
            template | {"name": f"m{n}", "params": {"channels": 8 + n}, "scores": scores[n]}
            for n in range(7)
        ]
        workspace.zoo.mkdir(exist_ok=True)
        (workspace.zoo / "index.json").write_text(json.dumps(index | {"models": models}))
        return plan(model="cnn-bilstm", memory="m*").memory

    assert remembered(1) == remembered(-1) and len(remembered(1)) == 4


def test_a_named_runs_winner_goes_first_within_todays_space(plan, earlier_run):
    winner = {"hidden_size": 500, "learning_rate": 0.0123, "batch_size": 7, "long_gone": 1}
    earlier_run("before", {2.0: {"hidden_size": 9}, 1.0: winner})
    helped = plan(memory="bef*", space={"hidden_size": {"int": [4, 20]}})
    (first,) = first_trials(helped, 1)
    assert (first["hidden_size"], first["learning_rate"], first["batch_size"]) == (20, 0.0123, 64)
    assert [each.source for each in helped.memory] == ["run before"]
    with pytest.raises(CellzooError, match="Did you mean before"):
        plan(memory="befor")


def test_a_winner_that_saw_the_test_traces_is_passed_over(plan, earlier_run):
    run = earlier_run("before", {1.0: {"learning_rate": 0.0123}})
    assert plan(memory="runs").memory
    run.record.data.seen += " " + fingerprint(plan().dataset.select("test")[0])
    run.record.data.content_hash = "another dataset"
    write_record(run.folder / RECORD_FILE, run.record)
    with pytest.warns(CellzooWarning, match="gives no starting point"):
        assert plan(memory="runs").memory == ()


def test_a_resumed_run_keeps_its_own_defaults_and_memory(plan, earlier_run, workspace, monkeypatch):
    earlier = earlier_run("before", {1.0: {"learning_rate": 0.0123}})
    began = plan(searcher="gla", scheduler="asha", objective="join", compute=5, memory="before")
    record = create_run("old", began, workspace).record
    shutil.rmtree(earlier.folder)
    family = families.get("lstm")
    monkeypatch.setattr(family, "space", {**family.space, "window": Int(2, 9), "gained": Int(1, 3)})
    resumed = plan(record, memory="before")
    assert (resumed.spec, resumed.spaces, resumed.memory) == (
        began.spec,
        began.spaces,
        began.memory,
    )
    assert upgrade_params(family, first_trials(resumed, 1)[0])["gained"] == 2
    assert plan(record, memory="before", space={"stride": 3}).spaces["lstm"]["stride"] == 3


def test_a_renamed_parameter_answers_to_its_old_name(plan, workspace, monkeypatch):
    spec = {"space": {"stride": {"int": [2, 9]}}, "start": [{"stride": 5}]}
    record = create_run("old", plan(**spec), workspace).record
    family = families.get("lstm")
    space = {("hop" if key == "stride" else key): value for key, value in family.space.items()}
    monkeypatch.setattr(family, "space", space)
    monkeypatch.setattr(family, "renamed", {"stride": "hop"})
    (new,), (old,) = first_trials(plan(**spec), 1), first_trials(plan(record, **spec), 1)
    assert new["hop"] == old["stride"] == upgrade_params(family, old)["hop"] == 5
    assert "stride" not in new


def trial(epochs, status="stopped", cpu_s=1.0):
    return SimpleNamespace(
        curve=[0] * epochs,
        status=status,
        params={"epochs": 4},
        cpu_s=cpu_s,
        searcher_s=0,
        lost_epochs=0,
    )


def test_compute_reserves_a_whole_training_for_each_running_trial(plan):
    spec = plan(compute="3").spec
    budget = ComputeBudget(spec)
    assert spec.trials is None
    assert budget.affords_trial(running=2) and not budget.affords_trial(running=3)
    for ended in (trial(4, "completed"), trial(3), trial(0, "failed")):
        budget.add(ended)
    assert budget.share == 2 / 3
    assert budget.affords_trial(running=0) and not budget.affords_trial(running=1)


def test_cpu_time_prices_a_training_by_those_so_far():
    budget = ComputeBudget(SearchSpec.of(SearchSpec.of(LSTM, compute="1m")))
    budget.add(trial(2, cpu_s=10))
    assert budget.affords_trial(running=1) and not budget.affords_trial(running=2)
    assert budget.is_spent(running_cpu_s=50) and not budget.is_spent(running_cpu_s=49)


@pytest.mark.parametrize("compute", [0, 0.5, -1, "0s", "soon", True, float("nan"), 10**400, [4]])
def test_a_bad_compute_is_refused(compute):
    with pytest.raises(CellzooError, match="compute cannot be"):
        SearchSpec.of(LSTM, compute=compute)


@pytest.mark.parametrize(("workers", "cpu_s"), [(None, 480), (2, 120)])
def test_a_time_budget_is_that_of_all_workers(plan, workspace, workers, cpu_s):
    from cellzoo.search import driver

    def started(ledger):
        raise InterruptedError(ledger._searcher._cpu_s)

    planned = plan(time_budget="1m", workers=workers)
    run, store = create_run("timed", planned, workspace), FolderStore(workspace.root / "store")
    with pytest.raises(InterruptedError, match=rf"^{cpu_s}\.0$"):
        driver._drive(run, planned, store, 8, started)


def test_the_command_and_the_function_merge_a_space_alike(workspace, cli, monkeypatch):
    asked = []

    def refuse(specs, **options):
        asked.append(specs)
        raise CellzooError("seen.", "")

    monkeypatch.setattr("cellzoo.search.driver.search_all", refuse)
    spec = workspace.root / "spec.yaml"
    spec.write_text("{data: sample, model: lstm, space: {window: 7, epochs: 9}}")
    cli("search", spec, "--set", "epochs=2")
    with pytest.raises(CellzooError, match="seen"):
        cellzoo.search(spec, space={"epochs": 2})
    assert asked[0] == asked[1] and asked[0][0].space == {"window": 7, "epochs": 2}


def test_the_default_searcher_is_told_what_makes_a_trial_costly(plan):
    told = plan(model=["lstm", "linear"], space={"window": 5}).new_searcher()._cost_ratios
    assert told == {"lstm:stride": pytest.approx(0.1), "lstm:hidden_size": pytest.approx(8**0.7)}


@pytest.mark.parametrize("key", ["hidden_size", "learning_rat", "optimizer"])
def test_population_based_training_refuses_what_it_cannot_change(plan, key):
    with pytest.raises(CellzooError, match=f"can change during a training: .{key}"):
        plan(scheduler={"name": "pbt", "mutate": key})
