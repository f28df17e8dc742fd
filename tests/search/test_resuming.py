"""Which run a search takes, and what a resumed run remembers. No Ray is started."""

import shutil
import threading
from contextlib import ExitStack

import numpy as np
import pytest
from search.books import RELEASED_RUN, make_plan, open_ledger, report_epoch, run_to_end, train

import cellzoo_searchers
from cellzoo.errors import CellzooError
from cellzoo.runs.record import RECORD_FILE, Run
from cellzoo.runs.spec import SearchSpec
from cellzoo.search import folders
from cellzoo.search.claims import claim_search
from cellzoo.search.plan import Plan
from cellzoo.storage import write_record

SPEC = {"data": "sample", "model": "lstm", "searcher": "random", "memory": "none"}


def learning_curve(proposal):
    rng = np.random.default_rng(proposal.number)
    return (rng.uniform(1, 9) + rng.uniform(0, 3, 9) / np.arange(1, 10)).tolist()


@pytest.mark.parametrize(
    "scheduler", sorted({*cellzoo_searchers.scheduler_names()} - {"none", "pbt"})
)
def test_a_resumed_scheduler_stops_the_trials_that_an_unbroken_one_does(workspace, scheduler):
    spec = SearchSpec.of(SPEC, scheduler=scheduler, trials=20, space={"epochs": 9})
    plan = Plan.of(spec, workspace)

    def begin(proposal, ledger):
        """Every fifth trial does well for an epoch, and then fails."""
        if proposal.number % 5 == 2:
            report_epoch(ledger, proposal.number, [0.5] * 9, 1)
            return ledger.finish(proposal.number, "diverged")
        train(ledger, proposal.number, learning_curve(proposal))

    unbroken = open_ledger(workspace.runs / "unbroken", plan)
    while proposal := unbroken.next_trial():
        begin(proposal, unbroken)
    for _ in range(20):
        killed = open_ledger(workspace.runs / "broken", plan)
        number = killed.next_trial().number
        report_epoch(killed, number, [9.0] * 9, 1)
        resumed = open_ledger(workspace.runs / "broken", plan)
        begin(resumed.next_trial(), resumed)

    def outcomes(ledger):
        return [(t.params, t.status, len(t.curve)) for t in ledger.run.trials]

    assert outcomes(resumed) == outcomes(unbroken)
    assert {trial.status for trial in unbroken.run.trials} == {"completed", "stopped", "failed"}


def claim(workspace, hold=None, resume=False, replace=False, **changes):
    with ExitStack() as own:
        spec = SearchSpec.of({**SPEC, **changes})
        return claim_search(spec, workspace, hold or own, resume=resume, replace=replace)


def add_run(workspace, status, **changes):
    claimed = claim(workspace, **changes)
    run = folders.create_run(claimed.name, claimed.plan, workspace)
    write_record(run.folder / RECORD_FILE, run.record.model_copy(update={"status": status}))
    return run.name


def test_resume_without_a_name_takes_the_run_that_the_same_search_began(workspace):
    first = add_run(workspace, "finished", trials=1)
    assert claim(workspace, resume=True, trials=5).name == first
    killed = add_run(workspace, "running", trials=30)
    other_seed = add_run(workspace, "interrupted", trials=30, seed=1)
    assert killed == f"{first}-2"
    assert claim(workspace, resume=True, trials=30).name == killed
    assert claim(workspace, resume=True, trials=50).name == killed
    assert claim(workspace, resume=True, trials=1).name == first
    assert claim(workspace, resume=True, trials=30, seed=1).name == other_seed
    with pytest.raises(CellzooError, match="seed: was 1, now 2"):
        claim(workspace, resume=True, seed=2)
    twin = add_run(workspace, "interrupted", trials=30)
    with pytest.raises(CellzooError, match=rf"(?s)any of: {killed}, {twin}.*--name"):
        claim(workspace, resume=True, trials=30)


def test_a_name_is_held_from_the_check_on_though_its_run_has_not_begun(workspace):
    outcomes = []

    def other_terminal(name):
        for changes in ({}, {"name": name}, {"name": name, "replace": True}):
            try:
                outcomes.append(claim(workspace, **changes).name)
            except CellzooError as error:
                outcomes.append(error.cause)

    with ExitStack() as hold:
        name = claim(workspace, hold).name
        thread = threading.Thread(target=other_terminal, args=[name])
        thread.start()
        thread.join()
    refusal = f"another search is running {name}, or is about to."
    assert outcomes == [f"{name}-2", refusal, refusal]
    assert claim(workspace).name == name


def test_a_released_run_keeps_its_own_defaults(workspace, monkeypatch):
    from cellzoo.models.family import families
    from cellzoo.models.space import Choice, LogUniform

    folder = shutil.copytree(RELEASED_RUN, workspace.runs / RELEASED_RUN.name)
    before, lstm = Run.read(folder), families.get("lstm")
    changed = {"learning_rate": LogUniform(0.5, 0.9), "batch_size": Choice(8, 16), "gained": 1}
    monkeypatch.setattr(lstm, "space", {**lstm.space, **changed})
    monkeypatch.setattr(lstm, "objective", ("nominal", "offset"))
    monkeypatch.setattr(cellzoo_searchers, "DEFAULT_SEARCHER", "random")
    monkeypatch.setattr(cellzoo_searchers, "DEFAULT_SCHEDULER", "none")
    typed = {"searcher": None, "memory": None, "trials": 8, "space": before.record.spec.space}
    claimed = claim(workspace, resume=True, **typed)
    spec = claimed.plan.spec
    assert claimed.name == "sample-lstm-gp" and not claimed.plan.memory
    assert (spec.searcher.name, spec.scheduler.name, spec.objective) == ("gp", "asha", ["nominal"])
    run = run_to_end(open_ledger(folder, claimed.plan), lambda proposal: [99.0] * 3)
    assert run.trials[:5] == before.trials
    # Only a scheduler that has heard of the first five trials stops the sixth.
    assert [trial.status for trial in run.trials[5:6]] == ["stopped"] and len(run.trials) == 8
    for trial in run.trials[5:]:
        assert 0.001 <= trial.params["learning_rate"] <= 0.03 and trial.params["batch_size"] == 64


@pytest.mark.parametrize("crashes_after", [None, 9])
def test_rays_hyperband_pauses_trials_and_goes_on_with_the_best(workspace, crashes_after):
    from ray.tune.schedulers import HyperBandScheduler

    plan = make_plan(trials=9)
    plan.new_scheduler = lambda: HyperBandScheduler(metric="objective", mode="min", max_t=9)
    ledger = open_ledger(workspace.runs / "run", plan)
    for _ in range(crashes_after or 0):
        proposal = ledger.next_trial()
        train(ledger, proposal.number, learning_curve(proposal))
    run = run_to_end(open_ledger(workspace.runs / "run", plan), learning_curve)
    assert len(run.trials) == 9 and len({len(trial.curve) for trial in run.trials}) > 1
    assert len(run.best.curve) == 9


def test_in_population_based_training_the_worst_go_on_from_the_best(workspace):
    scheduler = {"name": "pbt", "population": 4, "interval": 3}
    plan = Plan.of(
        SearchSpec.of(SPEC, scheduler=scheduler, trials=4, space={"epochs": 9}), workspace
    )
    ledger, first = open_ledger(workspace.runs / "run", plan), {}
    while proposal := ledger.next_trial():
        first.setdefault(proposal.number, proposal.params)
        if parents := ledger.open[proposal.number].parents:
            state = ledger.store.read(ledger.hand_over(proposal.number).state_key).decode()
            assert parents == [0] * len(parents) and state.startswith("state-0-")
        train(ledger, proposal.number, [1.0 + proposal.number] * 9)
    best, worst = ledger.run.trial(0), ledger.run.trial(3)
    assert worst.parents and not best.parents and best.params == first[0]
    assert worst.params["hidden_size"] == best.params["hidden_size"] != first[3]["hidden_size"]
    ratio = worst.params["learning_rate"] / best.params["learning_rate"]
    assert round(ratio, 6) in (0.8, 1.25)
    assert not list(ledger.store.folder.iterdir())
