"""The driver as its own process: killed, interrupted and watched."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from search.processes import CELLZOO, SEARCH, assert_all_end, wait_for_trials

from cellzoo.runs.record import Run

pytestmark = pytest.mark.ray

SPACE = {"hidden_size": {"int": [4, 12]}, "window": 10, "stride": 10, "epochs": 2}
TRIALS = 10
SETTINGS = [f"--set={key}={json.dumps(value)}" for key, value in SPACE.items()]
ENDLESS = [*SEARCH, "--data=sample", "--model=lstm", "--name=run", "--trials=1000", *SETTINGS]


def test_a_driver_killed_under_each_searcher_loses_and_repeats_nothing(workspace):
    spec = {"name": "run", "data": "sample", "model": "lstm", "trials": TRIALS, "space": SPACE}
    (workspace.root / "spec.yaml").write_text(json.dumps(spec))
    searchers = ["gla", "gp", "grid"]
    command = [*SEARCH, "spec.yaml", "--resume", *(f"--searcher={name}" for name in searchers)]
    finished_before = {}
    for searcher in searchers:
        folder = workspace.runs / f"run-{searcher}"
        driver = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_for_trials(driver, folder, 5)
        ray_processes = psutil.Process(driver.pid).children(recursive=True)
        assert any(process.name() == "raylet" for process in ray_processes)
        driver.kill()
        driver.wait()

        assert_all_end(ray_processes)
        finished_before[folder] = Run.read(folder).trials
        assert len(finished_before[folder]) < TRIALS
        assert Run.read(folder).record.status == "interrupted"
    subprocess.run(command, check=True, capture_output=True)
    for folder, before in finished_before.items():
        run = Run.read(folder)
        assert run.trials[: len(before)] == before
        assert sorted(trial.number for trial in run.trials) == list(range(TRIALS))
        assert len({json.dumps(trial.params) for trial in run.trials}) == TRIALS
        assert run.model().estimator.parameter_count == run.best.best.parameters
    assert len(list(workspace.runs.rglob("*.safetensors"))) == len(searchers)


def test_ctrl_c_prints_the_resume_command_and_nothing_leaves_the_machine(workspace, tmp_path):
    if not shutil.which("strace") or os.geteuid():
        pytest.skip("needs strace, and root for a network namespace")
    # The namespace has loopback only, so an attempt to reach out is seen and goes nowhere.
    isolated = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
    calls = tmp_path / "calls"
    traced = ["strace", "-f", "--seccomp-bpf", "-qq", "-e", "trace=connect", "-o", calls]
    home = tmp_path / "home"
    home.mkdir()
    plain = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    tracer = subprocess.Popen(
        [*isolated, *traced, *ENDLESS],
        env={**plain, "HOME": str(home)},
        stderr=subprocess.PIPE,
        text=True,
    )
    wait_for_trials(tracer, workspace.runs / "run", 2)
    (driver,) = psutil.Process(tracer.pid).children()
    driver.send_signal(signal.SIGINT)
    _, errors = tracer.communicate(timeout=120)
    assert tracer.returncode == 130
    assert "cellzoo search --resume --name run" in errors and "Traceback" not in errors
    assert Run.read(workspace.runs / "run").record.status == "interrupted"
    assert not (home / "ray_bootstrap_config.yaml").exists()
    connections = [line for line in calls.read_text().splitlines() if "connect(" in line]
    addresses = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', "\n".join(connections)))
    assert addresses and addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def test_a_job_on_one_cpu_with_a_long_tmpdir_is_watched_and_stopped(cli, workspace, tmp_path):
    if not shutil.which("taskset"):
        pytest.skip("needs taskset")
    long_folder = tmp_path / ("slurm-job-ü" * 8)
    long_folder.mkdir()
    driver = subprocess.Popen(
        ["taskset", "--cpu-list", str(min(os.sched_getaffinity(0))), *ENDLESS],
        env={**os.environ, "TMPDIR": str(long_folder)},
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        wait_for_trials(driver, workspace.runs / "run", 1)
        watch = [*CELLZOO, "runs", "run", "--watch"]
        with subprocess.Popen(watch, stdout=subprocess.PIPE, text=True) as watcher:
            while "best" not in (line := watcher.stdout.readline()):
                assert line
            refusal, stopped = cli("remove", "run"), cli("stop", "run")
            last_words = watcher.stdout.read()
        _, errors = driver.communicate(timeout=120)
    finally:
        driver.kill()
    assert re.search(r"of 1000 trials done, \d running, best validation RMSE .* left", line)
    assert f"driver {driver.pid} on {socket.gethostname()}" in line
    assert refusal.code == 2 and "Stopped run" in stopped.out
    assert watcher.returncode == 0 and "interrupted" in last_words
    assert driver.returncode == 130 and "--resume --name run" in errors
    record = Run.read(workspace.runs / "run").record
    assert record.workers == 1 and record.status == "interrupted"


def test_sigterm_to_every_process_of_a_job_is_a_clean_stop_that_leaves_nothing(workspace):
    with tempfile.TemporaryDirectory(dir="/tmp") as scratch:
        env = {**os.environ, "TMPDIR": scratch}
        driver = subprocess.Popen(ENDLESS, env=env, stderr=subprocess.PIPE, text=True)
        wait_for_trials(driver, workspace.runs / "run", 2)
        family = psutil.Process(driver.pid).children(recursive=True)
        assert list(Path(scratch).glob("*/session_2*"))
        for process in [*family, psutil.Process(driver.pid)]:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
        _, errors = driver.communicate(timeout=120)
        assert not list(Path(scratch).glob("cellzoo*")) + list(Path(scratch).glob("ray*"))
    assert driver.returncode == 130 and "cellzoo search --resume --name run" in errors
    assert "SIGTERM" not in errors and "Traceback" not in errors
    run = Run.read(workspace.runs / "run")
    assert json.loads((run.folder / "run.json").read_text())["status"] == "interrupted"
    assert all(trial.best for trial in run.trials)
    assert_all_end(family)


# Every process of the search imports this first.
UNTESTED_AND_FLAKY_RAY = """
import pathlib
from cellzoo.search.backend import private

def start_at_second_attempt(*arguments, start=private.start_node):
    if not pathlib.Path("attempted").exists():
        pathlib.Path("attempted").touch()
        raise TimeoutError
    return start(*arguments)

private.TESTED_RELEASES, private.start_node = ("0.0",), start_at_second_attempt
"""


def test_an_untested_ray_takes_the_slower_path_and_a_failed_start_is_repeated(workspace):
    (workspace.root / "sitecustomize.py").write_text(UNTESTED_AND_FLAKY_RAY)
    path = os.pathsep.join(filter(None, [str(workspace.root), os.environ.get("PYTHONPATH")]))
    env = {**os.environ, "PYTHONPATH": path}
    driver = subprocess.Popen([*ENDLESS, "--workers=1"], env=env, stderr=subprocess.DEVNULL)
    try:
        wait_for_trials(driver, workspace.runs / "run", 1)
        pid = int(Run.read(workspace.runs / "run").best.worker.rpartition("/")[2])
        assert psutil.Process(pid).parent().name() == "raylet"
        assert (workspace.root / "attempted").exists()
    finally:
        driver.terminate()
    assert driver.wait(timeout=120) == 130
