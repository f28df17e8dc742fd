"""Searches and publishes at once in one workspace, killed at seeded random moments.

CELLZOO_CHAOS_ROUNDS sets how often they are killed (once by default), and CELLZOO_CHAOS_SEED when.
"""

import json
import os
import random
import shutil
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest
from search.processes import CELLZOO, SEARCH, assert_all_end, wait_for_trials

from cellzoo.runs.record import Run
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.resolve import load

pytestmark = pytest.mark.ray

ROUNDS = int(os.environ.get("CELLZOO_CHAOS_ROUNDS", 1))
SEED = int(os.environ.get("CELLZOO_CHAOS_SEED", 0))
TRIALS = 6 * ROUNDS + 2
SPACE = {"hidden_size": {"int": [4, 12]}, "window": 5, "stride": 50, "epochs": 3}
SPEC = {"data": "sample", "model": "lstm", "trials": TRIALS, "workers": 1, "space": SPACE}
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}


def kill(process, rng):
    """The command alone, as the kernel does when memory runs out, or all of its processes."""
    family = []
    with suppress(psutil.Error):
        family = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    for member in family if rng.random() < 0.5 else []:
        with suppress(psutil.Error):
            member.kill()
    process.communicate()
    assert_all_end(family)


def search_under_fire(workspace, seed, env):
    rng, folder = random.Random(f"{SEED} search {seed}"), workspace.runs / f"run-{seed}"
    command = [*SEARCH, "spec.json", "--resume", f"--seed={seed}", f"--name={folder.name}"]
    before = []
    for turn in range(ROUNDS):
        driver = subprocess.Popen(command, env=env, **QUIET)
        if turn % 3 == 2:  # while it starts
            time.sleep(rng.uniform(0, 20))
        else:
            wait_for_trials(driver, folder, min(TRIALS - 1, len(before) + rng.randint(1, 3)))
            time.sleep(rng.uniform(0, 0.2))
        kill(driver, rng)
        run = Run.read(folder)
        assert run.trials[: len(before)] == before and run.record.status != "running"
        assert run.model().estimator.parameter_count == run.best.best.parameters
        if len(before := run.trials) >= TRIALS - 1:
            break
    done = subprocess.run(command, env=env, **QUIET)
    assert done.returncode == 0, done.stderr
    run = Run.read(folder)
    assert run.trials[: len(before)] == before and run.record.status == "finished"
    assert sorted(trial.number for trial in run.trials) == list(range(TRIALS))
    assert {trial.status for trial in run.trials} <= {"completed", "stopped"}
    assert list(folder.glob("checkpoints/[!.]*")) == [run.checkpoint_path(run.best.number)]


def publish_under_fire(workspace, publisher):
    rng, names = random.Random(f"{SEED} publish {publisher}"), []
    for turn in range(ROUNDS):
        name = f"model-{publisher}-{turn}"
        command = [*CELLZOO, "zoo", "publish", "tiny", f"--name={name}"]
        process = subprocess.Popen(command, **QUIET)
        # Before its first write there is nothing to lose.
        while process.poll() is None and not list(workspace.zoo.glob(f"*/{name}")):
            time.sleep(0.005)
        time.sleep(rng.choice([0, 0.05, 2]) * rng.random())
        kill(process, rng)
        assert set(names) <= set(Zoo(workspace.zoo).index().names)
        done = subprocess.run(command, **QUIET)
        assert done.returncode == 0, done.stderr
        names.append(name)
    return names


def test_no_finished_trial_run_or_published_model_is_lost(workspace, finished_run):
    shutil.copytree(finished_run.folder, workspace.runs / "tiny")
    (workspace.root / "spec.json").write_text(json.dumps(SPEC))
    # A Ray that is killed whole cannot remove its folder.
    with tempfile.TemporaryDirectory(dir="/tmp") as scratch, ThreadPoolExecutor(4) as pool:
        env = {**os.environ, "RAY_TMPDIR": scratch}
        searches = [pool.submit(search_under_fire, workspace, seed, env) for seed in range(2)]
        publishes = [pool.submit(publish_under_fire, workspace, number) for number in range(2)]
        published = [name for publish in publishes for name in publish.result()]
        for search in searches:
            search.result()
    assert Run.read(workspace.runs / "tiny").trials == finished_run.trials
    index = Zoo(workspace.zoo).index()
    assert sorted(entry.label for entry in index.models) == sorted(f"{n}@1" for n in published)
    # Each model must also come back from the store.
    for copy in workspace.zoo.glob("models/*/*"):
        if copy.is_dir():
            shutil.rmtree(copy)
    for name in published:
        assert load(name, workspace).info.params == finished_run.best.params
