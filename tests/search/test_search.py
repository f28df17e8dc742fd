"""Searches on one shared local Ray."""

import gc
import json
import os
import shutil
import subprocess
import time

import psutil
import pytest
import torch
from conftest import TINY_SPEC

import cellzoo
from cellzoo.data.store import open_dataset
from cellzoo.errors import CellzooError
from cellzoo.models.family import families
from cellzoo.models.space import Choice
from cellzoo.runs.record import Run, pareto_front
from cellzoo.search.backend.cluster import ray_session
from cellzoo.training.validation import Validation

pytestmark = pytest.mark.ray

QUICK = {**TINY_SPEC["space"], "epochs": 1, "stride": 100, "hidden_size": 4}


@pytest.fixture(scope="module", autouse=True)
def shared_ray(finished_run):
    with ray_session():
        yield


@pytest.fixture
def faulty(monkeypatch):
    """A family whose `fault` parameter says how its trial goes wrong."""
    lstm = families.get("lstm")

    class Faulty(lstm):
        name = "faulty"
        space = {**lstm.space, **QUICK, "learning_rate": 0.01, "fault": Choice("none")}

        def loss(self, step):
            match self.params["fault"]:
                case "raise":
                    raise RuntimeError("a bug in the family")
                case "diverge":
                    return super().loss(step) * torch.nan
                case "tell":
                    raise RuntimeError(f"the key is {os.environ.get('AWS_SECRET_ACCESS_KEY')}")
                case "count" if (alive := sum(type(o) is type(self) for o in gc.get_objects())) > 1:
                    raise RuntimeError(f"{alive} trials are in memory")
                case "hang":
                    time.sleep(600)
            return super().loss(step)

    monkeypatch.setitem(families._items, "faulty", Faulty)
    return {"data": "sample", "model": "faulty", "searcher": "grid", "name": "faulty"}


def test_the_record_holds_each_trial_and_the_score_is_the_kept_checkpoints(finished_run):
    run = Run.read(finished_run.folder)
    dataset = open_dataset("sample", None)
    assert run.record.status == "finished"
    assert run.record.data.content_hash == dataset.content_hash
    assert run.record.versions["torch"] == torch.__version__
    assert sorted(trial.number for trial in run.trials) == list(range(6))
    for trial in run.trials:
        assert trial.score == min(point.score for point in trial.curve)
        assert (trial.status == "completed") == (len(trial.curve) == 3)
        assert trial.cpu_s > 0 and trial.started_s < trial.finished_s
    rescored = Validation(dataset, "soc", ["nominal"]).scores(run.model().estimator)
    assert rescored["nominal"] == pytest.approx(run.best.score, abs=1e-4)
    assert list(run.folder.parent.rglob("*.safetensors")) == [run.checkpoint_path(run.best.number)]
    assert len({trial.worker for trial in run.trials}) <= run.record.workers


def test_local_ray_listens_on_loopback_only():
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    addresses = {
        connection.laddr.ip.removeprefix("::ffff:")
        for process in family
        if process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }
    assert addresses and addresses <= {"127.0.0.1", "::1"}


def test_commands_show_a_run(cli, finished_run):
    root = finished_run.folder.parents[1]
    assert json.loads(cli("-w", root, "runs", "--json").out)[0]["score"] == finished_run.best.score
    assert "simulated" in cli("-w", root, "runs", "tiny").out
    shown = cli("-w", root, "evaluate", "tiny", "--scenario", "nominal", "--details").out
    assert "simulated" in shown and "25 °C" in shown
    assert "hidden_size" in cli("models", "lstm").out
    again = cli("-w", root, "search", "--data", "sample", "--model", "lstm", "--name", "tiny")
    assert again.code == 2 and "--resume" in again.err


def test_asha_stops_poor_trials_and_a_trade_off_keeps_its_front(workspace):
    space = {**QUICK, "epochs": 4, "hidden_size": {"choice": [2, 8, 24]}}
    space["learning_rate"] = {"choice": [1e-6, 0.03]}
    start = [{"learning_rate": 0.03, "hidden_size": 8}]
    spec = {**TINY_SPEC, "space": space, "start": start, "trials": 50, "workers": 1}
    run = cellzoo.search({**spec, "scheduler": "asha", "trade_off": "flops"})
    assert len(run.trials) == 6, "the space has six configurations"
    assert run.trial(0).status == "completed"
    assert any(trial.status == "stopped" and len(trial.curve) < 4 for trial in run.trials)
    for trial in pareto_front(run.trials):
        assert run.model(trial.number).estimator.flops == trial.best.flops


def test_the_drivers_s3_keys_do_not_travel_to_workers(workspace, faulty, monkeypatch):
    own = os.environ.get("AWS_SECRET_ACCESS_KEY")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "the-drivers-alone")
    run = cellzoo.search({**faulty, "space": {"fault": {"choice": ["none", "tell"]}}, "workers": 1})
    assert [t.error.splitlines()[-1] for t in run.trials if t.error] == [
        f"RuntimeError: the key is {own}"
    ]


def test_a_worker_frees_each_trial_before_the_next(workspace, faulty):
    space = {"fault": "count", "learning_rate": {"choice": [0.01, 0.02, 0.03]}, "stride": 1000}
    run = cellzoo.search({**faulty, "space": space, "workers": 1})
    assert len({trial.worker for trial in run.trials}) == 1
    assert [trial.status for trial in run.trials] == ["completed"] * 3


def test_failures_are_recorded_and_the_search_goes_on(workspace, faulty):
    faults = ["none", "raise", "diverge", "hang"]
    run = cellzoo.search({**faulty, "space": {"fault": {"choice": faults}}, "trial_time_limit": 5})
    errors = {trial.params["fault"]: trial.error for trial in run.trials}
    assert run.record.status == "finished"
    assert errors["none"] == ""
    assert "a bug in the family" in errors["raise"]
    assert "diverged" in errors["diverge"]
    assert "time limit" in errors["hang"]


def test_a_search_whose_first_trials_all_fail_stops_and_says_why(workspace, faulty):
    space = {"fault": "raise", "learning_rate": {"uniform": [0.01, 0.1]}}
    with pytest.raises(CellzooError, match=r"(?s)all failed.*a bug in the family"):
        cellzoo.search({**faulty, "space": space, "trials": 100})
    assert len(Run.read(workspace.runs / "faulty").trials) == 5


def test_a_request_that_no_node_can_meet_fails_at_once(workspace):
    with pytest.raises(CellzooError, match="no node has both"):
        cellzoo.search({**TINY_SPEC, "cpus_per_trial": 10_000})
    assert not list(workspace.runs.glob("*"))


def test_resume_refuses_a_changed_spec_or_dataset_and_takes_a_larger_budget(
    workspace, finished_run
):
    shutil.copytree(finished_run.folder, workspace.runs / "tiny")
    spec = {**TINY_SPEC, "name": "tiny"}
    with pytest.raises(CellzooError, match=r"space\.lstm:window: was 10, now 12"):
        cellzoo.search({**spec, "space": {**spec["space"], "window": 12}}, resume=True)
    with pytest.raises(CellzooError, match="the dataset's hash: was"):
        cellzoo.search({**spec, "data": "sample:period=2"}, resume=True)
    budget_s = finished_run.record.wall_s + 1
    run = cellzoo.search({**spec, "trials": 1000, "time_budget": budget_s}, resume=True)
    assert run.trials[:6] == finished_run.trials
    assert 6 < len(run.trials) < 1000 and run.record.status == "finished"


def test_fine_tuning_starts_from_the_models_weights_and_parameters(workspace, finished_run):
    shutil.copytree(finished_run.folder, workspace.runs / "tiny")
    space = {"window": 10, "stride": 100, "epochs": 1, "learning_rate": 1e-9}
    run = cellzoo.search({"data": "sample", "from": "tiny", "trials": 1, "space": space})
    assert run.best.params["hidden_size"] == finished_run.best.params["hidden_size"]
    assert run.best.score == pytest.approx(finished_run.best.score, abs=1e-3)


def test_a_full_disk_is_explained_and_the_run_resumes(workspace):
    workspace.runs.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=1m", "none", workspace.runs]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs the right to mount a small file system")
    filler, spec = workspace.runs / "filler", {**TINY_SPEC, "name": "full", "space": QUICK}

    def fill_after_two_trials(ledger):
        if len(ledger.run.trials) >= 2:
            with filler.open("ab", buffering=0) as file:
                file.write(bytes(shutil.disk_usage(workspace.runs).free))

    try:
        with pytest.raises(CellzooError, match=r"(?s)No space left.*--resume --name full"):
            cellzoo.search(spec, on_update=fill_after_two_trials)
        before = Run.read(workspace.runs / "full").trials
        filler.unlink()
        run = cellzoo.search(spec, resume=True)
        assert len(before) >= 2 and run.trials[: len(before)] == before
        assert sorted(trial.number for trial in run.trials) == list(range(6))
        assert run.model().estimator.parameter_count == run.best.best.parameters
    finally:
        subprocess.run(["umount", "--lazy", workspace.runs], check=True)
