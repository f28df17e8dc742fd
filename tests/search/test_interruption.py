"""The driver as its own process: killed, interrupted and watched."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

from cellzoo.runs.record import Run

pytestmark = pytest.mark.ray

SEARCH = [sys.executable, "-m", "cellzoo", "search"]
SPACE = {"hidden_size": {"int": [4, 12]}, "window": 10, "stride": 10, "epochs": 2}
TRIALS = 10


def wait_for_trials(driver, folder, count):
    deadline = time.monotonic() + 300
    while len(list(folder.glob("trials/*.json"))) < count:
        assert driver.poll() is None, driver.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.02)


def assert_all_end(processes):
    deadline = time.monotonic() + 30

    def alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    while left := [process for process in processes if alive(process)]:
        assert time.monotonic() < deadline, [process.cmdline() for process in left]
        time.sleep(0.1)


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
    settings = [f"--set={key}={json.dumps(value)}" for key, value in SPACE.items()]
    options = ["--data=sample", "--model=lstm", "--name=run", "--trials=1000", *settings]
    home = tmp_path / "home"
    home.mkdir()
    plain = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    tracer = subprocess.Popen(
        [*isolated, *traced, *SEARCH, *options],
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
