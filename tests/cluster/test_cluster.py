"""A head with no CPUs and two workers, each in its own network namespace, with S3 storage."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cellzoo.runs.record import Run

pytestmark = pytest.mark.ray

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def root(rclone, empty_workspace, tmp_path_factory):
    """A workspace, hidden from the workers, after on_the_head.py has run in it."""
    probe = ["unshare", "--map-root-user", "--net", "ip", "link", "add", "test0", "type", "bridge"]
    if not shutil.which("unshare") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs network namespaces and iproute2")
    root = shutil.copytree(empty_workspace.root, tmp_path_factory.mktemp("cluster") / "workspace")
    cluster = [sys.executable, HERE.parents[1] / "infra/local_cluster.py", "--dashboard"]
    done = subprocess.run(
        [*cluster, "--hide", root, "--", sys.executable, HERE / "on_the_head.py"],
        cwd=root,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return root


@pytest.fixture
def outcome(root):
    return json.loads((root / "outcome.json").read_text())


def test_trials_run_on_both_nodes_and_outlive_one(root, outcome):
    run = Run.read(root / "runs/survivor")
    assert sorted(trial.number for trial in run.trials) == list(range(24))
    assert {trial.status for trial in run.trials} == {"completed"}
    assert {trial.worker.split("/")[0] for trial in run.trials} == {"10.77.0.10", "10.77.0.11"}
    rerun = run.trial(outcome["killed_trial"])
    assert rerun.worker.startswith("10.77.0.11/")
    assert [point.epoch for point in rerun.curve] == [1, 2, 3] and rerun.lost_epochs
    assert run.model().estimator.parameter_count == run.best.best.parameters
    assert outcome["left_in_storage"] == []


def test_a_users_code_reaches_nodes_that_cannot_see_its_files(root):
    trials = {trial.params["units"]: trial for trial in Run.read(root / "runs/own").trials}
    assert [trials[units].status for units in (4, 5, 6, 0)] == [*["completed"] * 3, "failed"]
    assert "self.scale = 1 / units" in trials[0].error


def test_a_cluster_that_cannot_work_is_refused_with_the_fix(outcome):
    assert "Pass --storage" in outcome["unshared"]
    assert "no such bucket" in outcome["no_bucket"]
    assert "Install cellzoo 99.0 on every node" in outcome["other_version"]


def test_a_submitted_job_joins_its_cluster(root):
    run = Run.read(root / "runs/job")
    assert [trial.worker.split("/")[0] for trial in run.trials] == ["10.77.0.11"] * 2


def test_a_search_without_workers_says_so_and_ends_when_its_time_is_up(root, outcome):
    run = Run.read(root / "runs/stranded")
    assert "no node that is up" in outcome["notice"]
    assert run.record.status == "finished"
    assert {trial.status for trial in run.trials} == {"completed"}
