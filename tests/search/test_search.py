"""Searches on one shared local Ray."""

import gc
import json
import os
import shutil
import subprocess
import time

import psutil
import pytest
import ray
import torch
from conftest import TINY_SPEC
from search.books import RELEASED_RUN

import cellzoo
from cellzoo.data.dataset import Trace
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.models.family import families
from cellzoo.models.space import Choice
from cellzoo.runs.record import Run, pareto_front
from cellzoo.search.backend.cluster import ray_session
from cellzoo.training.trial import train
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
                case "look":
                    # The worker's setup hides older objects from the collector.
                    gc.unfreeze()
                    splits = {o.split for o in gc.get_objects() if type(o) is Trace}
                    raise RuntimeError(f"traces in memory: {sorted(splits)}")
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


def test_workers_have_the_drivers_priority():
    assert ray.get(ray.remote(lambda: os.nice(0)).remote()) == os.nice(0)


def test_a_winner_that_has_learned_nothing_is_not_offered_for_publishing(workspace, cli):
    idle = ["--set=learning_rate=1.0e-9", *(f"--set={key}={value}" for key, value in QUICK.items())]
    with pytest.warns(CellzooWarning, match="no better than looking SOC up"):
        cellzoo.search(
            data="sample", model="lstm", trials=1, space={**QUICK, "learning_rate": 1e-9}
        )
    done = cli("search", "--data=sample", "--model=lstm", "--trials=1", "--name=idle", *idle)
    assert "no better than" in done.err and "zoo publish" not in done.out
    assert "Likely causes" in cli("runs", "idle").out
    assert "no better than" in cli("report", "idle", "--scenario=nominal").err


def test_a_worker_killed_after_epoch_8_of_10_costs_one_epoch_and_changes_no_weight(
    workspace, faulty, monkeypatch, tmp_path
):
    class Mortal(families.get("faulty")):
        def on_train_epoch_start(self):
            with (tmp_path / "epochs").open("a") as file:
                file.write(str(self.current_epoch))
            if (tmp_path / "epochs").read_text() == "012345678":
                os.kill(os.getpid(), 9)
            # So that the eighth epoch is long enough to be saved.
            until_s = time.process_time() + (self.current_epoch == 7)
            while time.process_time() < until_s:
                pass
            super().on_train_epoch_start()

    params = {**QUICK, "epochs": 10, "dropout": 0.2, "learning_rate": 0.001}
    unbroken = train("faulty", open_dataset("sample", None), params)
    monkeypatch.setitem(families._items, "faulty", Mortal)
    run = cellzoo.search(faulty, trials=1, scheduler="none", space=params)
    assert (tmp_path / "epochs").read_text() == "01234567889"
    assert run.best.lost_epochs == 1 and run.best.best.epoch > 8
    weights = run.model().estimator.network.state_dict()
    torch.testing.assert_close(weights, unbroken.estimator.network.state_dict(), rtol=0, atol=0)


def test_population_based_training_hands_weights_on(workspace):
    scheduler = {"name": "pbt", "population": 3, "interval": 1}
    start = [{"learning_rate": rate} for rate in (0.03, 0.01, 1e-7)]
    space = {**QUICK, "epochs": 4, "learning_rate": {"loguniform": [1e-7, 0.03]}}
    spec = {**TINY_SPEC, "scheduler": scheduler, "start": start, "trials": 3, "workers": 1}
    run = cellzoo.search(spec, space=space)
    heir = run.trial(2)
    assert {trial.status for trial in run.trials} == {"completed"}
    assert heir.parents and heir.params["learning_rate"] > 1e-3 and heir.score < heir.curve[0].score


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


def test_workers_never_receive_test_traces(workspace, faulty):
    assert open_dataset("sample", None).select("test")
    run = cellzoo.search({**faulty, "space": {"fault": {"choice": ["none", "look"]}}, "workers": 1})
    assert [t.error.splitlines()[-1] for t in run.trials if t.error] == [
        "RuntimeError: traces in memory: ['train', 'val']"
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


def test_a_run_of_the_release_resumes(cli, workspace):
    folder = shutil.copytree(RELEASED_RUN, workspace.runs / RELEASED_RUN.name)
    before = Run.read(folder)
    (unfinished,) = json.loads((folder / "resume/progress.json").read_text())["open"]
    assert cli("search", "--resume", "--name", folder.name).code == 0
    run = Run.read(folder)
    assert run.record.status == "finished" and run.record.spaces == before.record.spaces
    assert run.trials[:5] == before.trials and run.trial(5).params == unfinished["params"]
    assert [trial.best is not None for trial in run.trials] == [True] * 8


@pytest.mark.parametrize("failure", [None, RuntimeError("lost its actors")])
def test_an_unexplained_exit_of_tune_is_an_error(cli, workspace, monkeypatch, failure):
    def fit(tuner):
        if failure:
            raise failure

    monkeypatch.setattr("ray.tune.Tuner.fit", fit)
    monkeypatch.setattr("cellzoo.search.backend.tuning.keep_logs", lambda: "")
    done = cli("search", "--data=sample", "--model=lstm", "--name=run")
    said = " ".join(done.err.split())
    assert done.code == 2 and str(failure or "gave no reason") in said and "Stopped" not in said
    assert "--resume --name run" in said


def test_a_search_on_a_busy_cluster_says_that_it_waits_and_ends_on_time(workspace, monkeypatch):
    monkeypatch.setattr("cellzoo.search.backend.session._PATIENCE_S", 0)
    others = ray.util.placement_group([{"CPU": ray.cluster_resources()["CPU"]}])
    try:
        assert others.wait(60)
        with (
            pytest.warns(CellzooWarning, match="waiting for a worker"),
            pytest.raises(CellzooError, match="time budget ran out"),
        ):
            cellzoo.search({**TINY_SPEC, "time_budget": 6})
    finally:
        ray.util.remove_placement_group(others)


def test_logs_are_read_back_by_tensorboard_and_mlflow_with_each_trial_once(workspace, monkeypatch):
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    from mlflow import MlflowClient
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
    from tensorboard.plugins.hparams import metadata

    spec, log_to = {**TINY_SPEC, "name": "run", "trials": 2}, ["tensorboard", "mlflow"]
    cellzoo.search(spec)
    assert not list(workspace.runs.rglob("*tfevents*")) + list(workspace.root.rglob("ml*"))
    cellzoo.search(spec, resume=True, log_to=log_to)
    run = cellzoo.search({**spec, "trials": 4}, resume=True, log_to=log_to)
    best_so_far = [min(trial.score for trial in run.trials[:count]) for count in range(1, 5)]

    def read_events(name):
        return EventAccumulator(str(run.folder / "tensorboard" / name)).Reload()

    client = MlflowClient(f"sqlite:///{workspace.runs / 'mlflow.db'}")
    found = client.search_runs([client.get_experiment_by_name("cellzoo").experiment_id])
    logged = {each.info.run_name: each for each in found}
    assert len(found) == 5 and {each.info.status for each in found} == {"FINISHED"}
    for trial in run.trials:
        curve = [(point.epoch, pytest.approx(point.score)) for point in trial.curve]
        events, child = read_events(f"trial-{trial.number:05d}"), logged[f"run:{trial.number}"]
        assert [(event.step, event.value) for event in events.Scalars("val_rmse")] == curve
        start = events.PluginTagToContent("hparams")[metadata.SESSION_START_INFO_TAG]
        settings = metadata.parse_session_start_info_plugin_data(start).hparams
        assert settings["learning_rate"].number_value == trial.params["learning_rate"]
        history = client.get_metric_history(child.info.run_id, "val_rmse")
        assert sorted((metric.step, metric.value) for metric in history) == curve
        assert child.data.params["hidden_size"] == str(trial.params["hidden_size"])
        assert child.data.metrics["best_val_rmse"] == trial.score
        assert child.data.tags["mlflow.parentRunId"] == logged["run"].info.run_id
        assert child.data.tags["cellzoo.data"] == "sample (simulated)"
    progress = read_events("search").Scalars("best_val_rmse_so_far")
    assert [event.value for event in progress] == pytest.approx(best_so_far)
    assert logged["run"].data.metrics["best_val_rmse_so_far"] == run.best.score
    assert not (workspace.root / "mlruns").exists()


def test_a_tracker_that_fails_does_not_end_the_search(workspace):
    (workspace.root / "a-file").touch()
    with pytest.warns(CellzooWarning, match="logging to tensorboard has stopped"):
        run = cellzoo.search({**TINY_SPEC, "trials": 1}, log_to="tensorboard:a-file")
    assert run.record.status == "finished"
