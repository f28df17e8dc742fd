"""The ledger's rules, with made-up workers in place of Ray."""

import itertools
import subprocess
import sys
from pathlib import Path

import pytest
from search.books import make_plan, open_ledger, report_epoch, run_to_end, train, zigzag

from cellzoo.errors import CellzooError
from cellzoo.runs.record import Run
from cellzoo.search.compute import count_trainings
from cellzoo.search.reports import Report


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "run"


def test_a_ledger_works_where_ray_and_torch_cannot_be_imported(folder):
    script = (
        "import sys, pathlib; sys.modules.update(ray=None, torch=None); import books; "
        "books.run_to_end(books.open_ledger(pathlib.Path(sys.argv[1]), books.make_plan(trials=4)))"
    )
    subprocess.run([sys.executable, "-c", script, folder], cwd=Path(__file__).parent, check=True)
    run = Run.read(folder)
    assert run.record.status == "finished" and len(run.trials) == 4


class Crash(BaseException):
    pass


def test_a_crash_before_any_one_write_loses_and_repeats_nothing(tmp_path, monkeypatch):
    unbroken = run_to_end(open_ledger(tmp_path / "unbroken", make_plan(trials=4)))
    replace = Path.replace
    for writes in itertools.count():
        folder, left = tmp_path / f"run-{writes}", iter(range(writes))
        ledger = open_ledger(folder, make_plan(trials=4))

        def crashing(path, target, left=left):
            if next(left, None) is None:
                raise Crash
            return replace(path, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", crashing)
            try:
                run_to_end(ledger)
                break
            except Crash:
                before = Run.read(folder)
        if before.trials:
            assert before.checkpoint_path(before.best.number).exists()
        plan = make_plan(trials=4)
        run = run_to_end(open_ledger(folder, plan))
        assert run.trials[: len(before.trials)] == before.trials
        assert [(t.params, t.curve) for t in run.trials] == [
            (t.params, t.curve) for t in unbroken.trials
        ]
        assert plan.searcher.told == {str(trial.number): trial.score for trial in run.trials}
        (kept,) = (folder / "checkpoints").iterdir()
        assert kept.read_text() == f"{run.best.number}:{run.best.score}"
    assert writes > 12


def test_a_trial_whose_worker_dies_goes_on_from_its_saved_state_and_pays_for_the_loss(folder):
    ledger, scores = open_ledger(folder, make_plan(trials=1)), [3.0, 2.0, 1.0]
    first = ledger.next_trial()
    report_epoch(ledger, 0, scores, 1, saves=True)
    report_epoch(ledger, 0, scores, 2)
    ledger.open[0].heard_s -= 60
    ledger.lose_worker(0, "a crash")
    assert ledger.next_trial() == first
    handover = ledger.hand_over(0)
    assert (handover.state_key, handover.epochs, handover.cpu_s) == ("state-0-1", 2, 3)
    train(ledger, 0, scores)
    (trial,) = ledger.run.trials
    assert [point.score for point in trial.curve] == scores and trial.lost_epochs == 2
    assert count_trainings(trial) == 5 / 3
    assert not list(ledger.store.folder.iterdir())


@pytest.mark.parametrize(("cause", "times"), [("out of memory", 3), ("its node has died", 10)])
def test_a_trial_is_blamed_only_for_losses_in_one_epoch(folder, cause, times):
    ledger = open_ledger(folder, make_plan(trials=2))
    train(ledger, ledger.next_trial().number, [1.0])
    for epoch in range(1, 12):
        report_epoch(ledger, ledger.next_trial().number, [2.0] * 20, epoch)
        ledger.lose_worker(1, cause)
    for _ in range(times - 1):
        ledger.lose_worker(ledger.next_trial().number, cause)
    assert f"{times} times, last with: {cause}" in ledger.run.trial(1).error and ledger.is_over


@pytest.mark.parametrize("one_succeeds", [False, True])
def test_five_failures_end_a_search_only_if_nothing_has_succeeded(folder, one_succeeds):
    ledger = open_ledger(folder, make_plan(trials=20))
    if one_succeeds:
        train(ledger, ledger.next_trial().number, [1.0])
    for _ in range(4):
        ledger.finish(ledger.next_trial().number, "a bug")
    if one_succeeds:
        ledger.finish(ledger.next_trial().number, "a bug")
        assert ledger.next_trial().number == 6
    else:
        with pytest.raises(CellzooError, match=r"first 5 trial.* all failed.*a bug"):
            ledger.finish(ledger.next_trial().number, "a bug")


def test_a_failure_of_the_storage_is_not_blamed_on_the_trial(folder):
    ledger = open_ledger(folder, make_plan(trials=1))
    ledger.next_trial()
    with pytest.raises(CellzooError, match="disk full"):
        ledger.record_epoch(0, Report(0, 0, "", error="disk full", storage_failed=True))
    ledger.close()
    assert Run.read(folder).record.status == "interrupted"
    assert run_to_end(open_ledger(folder, make_plan(trials=1))).trial(0).status == "completed"


def test_past_the_time_budget_trials_stop_and_those_without_a_worker_are_kept_for_later(folder):
    ledger = open_ledger(folder, make_plan(time_budget=1000))
    running, stranded = ledger.next_trial(), ledger.next_trial()
    assert report_epoch(ledger, running.number, zigzag(running), 1)
    ledger.plan.spec.time_budget = 1e-6
    assert not report_epoch(ledger, running.number, zigzag(running), 2)
    ledger.finish(running.number)
    assert ledger.run.trial(0).status == "stopped"
    assert ledger.next_trial() is None and not ledger.is_over
    ledger.notice = "waiting for a worker"
    assert ledger.is_over
    ledger.close()
    assert open_ledger(folder, make_plan(time_budget=1e-6)).is_over
    assert open_ledger(folder, make_plan(time_budget=1000)).next_trial() == stranded


def test_a_budget_of_compute_counts_epochs_and_outlasts_a_driver(folder):
    ledger = open_ledger(folder, make_plan("STOP", compute=2))
    for _ in range(2):
        train(ledger, ledger.next_trial().number, [3.0, 2.0, 1.0])
    assert ledger.snapshot().share == pytest.approx(1 / 3)
    # Each trial runs a third of a training, and starts only if a whole one is left.
    assert len(run_to_end(open_ledger(folder, make_plan("STOP", compute=2))).trials) == 4


def test_paused_trials_that_are_never_chosen_again_count_as_stopped(folder):
    ledger = open_ledger(folder, plan := make_plan("PAUSE", trials=3))
    plan.scheduler.choose_trial_to_run = lambda tune: next(
        (t for t in tune.get_trials() if t.trial_id == "1" and t.status == "PAUSED"), None
    )
    outcomes = [(t.number, t.status, len(t.curve)) for t in run_to_end(ledger).trials]
    assert outcomes == [(1, "completed", 3), (0, "stopped", 1), (2, "stopped", 1)]


def test_paused_trials_are_filed_when_the_time_is_up(folder):
    ledger = open_ledger(folder, make_plan("PAUSE", time_budget=1000))
    train(ledger, ledger.next_trial().number, [3.0, 2.0])
    assert not ledger.run.trials
    ledger.plan.spec.time_budget = 1e-6
    assert run_to_end(ledger).best.score == 3


def test_a_snapshot_counts_trials_and_estimates_the_time_left(folder):
    ledger = open_ledger(folder, make_plan(trials=4))
    ledger.run.record.status = "running"
    train(ledger, ledger.next_trial().number, [5.0, 4.0])
    ledger.next_trial(), ledger.next_trial()
    report_epoch(ledger, 1, [3.0, 2.0], 1)
    seen = ledger.snapshot()
    assert (seen.finished, seen.planned, seen.best_score, seen.best_number) == (1, 4, 4.0, 0)
    assert [(t.number, t.started, t.score) for t in seen.running] == [
        (1, True, 3),
        (2, False, None),
    ]
    assert seen.time_left_s == pytest.approx(3 * seen.clock_s)


def test_the_searcher_hears_the_best_so_far_after_each_epoch(folder):
    ledger = open_ledger(folder, plan := make_plan(trials=1))
    train(ledger, ledger.next_trial().number, [3.0, 1.0, 2.0])
    assert plan.searcher.epochs == [("0", 1, 3.0), ("0", 2, 1.0), ("0", 3, 1.0)]


def test_a_fit_in_one_go_is_complete_and_sets_no_bar_for_first_epochs(folder):
    ledger, heard = open_ledger(folder, plan := make_plan(trials=2)), []
    plan.scheduler.on_trial_result = lambda _, trial, result: heard.append(trial.trial_id) or "STOP"
    train(ledger, ledger.next_trial().number, [1.0])
    train(ledger, ledger.next_trial().number, [3.0, 2.0])
    assert heard == ["1"] and plan.searcher.completed == [True, False]


def test_a_resumed_searcher_hears_the_epochs_that_it_had_not_saved(folder):
    ledger = open_ledger(folder, make_plan(trials=2))
    train(ledger, ledger.next_trial().number, [3.0, 2.0])
    open_ledger(folder, plan := make_plan(trials=2))
    assert plan.searcher.epochs == [("0", 1, 3.0), ("0", 2, 2.0)]
