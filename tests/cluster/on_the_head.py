"""What test_cluster.py runs on the head. It writes what happened to outcome.json."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import cellzoo
from cellzoo.search.backend.cluster import ray_session
from cellzoo.search.backend.preflight import check_cluster
from cellzoo.search.checkpoints import open_store

STORAGE = "s3://cellzoo/checkpoints"
SPACE = {"hidden_size": {"int": [8, 16]}, "window": 10, "stride": 10, "epochs": 3}
SPEC = {"data": "sample", "model": "lstm", "scheduler": "none", "trials": 12, "space": SPACE}
MINE = """
import torch

class Mine(torch.nn.Module):
    def __init__(self, input_size, units):
        super().__init__()
        self.scale = 1 / units
        self.hidden, self.head = torch.nn.Linear(input_size, units), torch.nn.Linear(units, 1)

    def forward(self, windows):
        from parts import squash

        return self.head(squash(self.hidden(windows[:, -1]))) * self.scale
"""
outcome = {}


def refusal(action):
    try:
        action()
    except cellzoo.CellzooError as error:
        return str(error)


def kill_a_worker_mid_trial(ledger):
    """Once both nodes have finished a trial, and the first is in the middle of another."""
    if "killed_trial" in outcome or len({t.worker.split("/")[0] for t in ledger.run.trials}) < 2:
        return
    for number, trial in ledger.open.items():
        if len(trial.curve) == 1 and trial.latest.worker.startswith("10.77.0.10/"):
            outcome["killed_trial"] = number
            os.kill(int(os.environ["CELLZOO_WORKER_PIDS"].split()[0]), signal.SIGKILL)


with ray_session("auto"):
    outcome["unshared"] = refusal(lambda: cellzoo.search(SPEC))
    outcome["no_bucket"] = refusal(lambda: cellzoo.search(SPEC, storage="s3://absent/x"))
    version, cellzoo.__version__ = cellzoo.__version__, "99.0"
    outcome["other_version"] = refusal(
        lambda: check_cluster(cellzoo.SearchSpec.of(SPEC), open_store(STORAGE, "probe"))
    )
    cellzoo.__version__ = version
    # The workers cannot see this folder.
    Path("mine.py").write_text(MINE)
    Path("parts.py").write_text("import torch\n\ndef squash(x):\n    return torch.tanh(x)\n")
    own = {"window": 4, "stride": 100, "epochs": 1, "units": {"choice": [4, 5, 6, 0]}}
    own["learning_rate"] = 0.01
    cellzoo.search(
        SPEC | {"space": own}, name="own", model="mine.py:Mine", searcher="grid", storage=STORAGE
    )
    cellzoo.search(
        {**SPEC, "name": "survivor", "trials": 24},
        storage=STORAGE,
        on_update=kill_a_worker_mid_trial,
    )

Path("spec.yaml").write_text(json.dumps({**SPEC, "name": "job", "trials": 2}))
search = ["cellzoo", "-w", str(Path.cwd()), "search", str(Path("spec.yaml").resolve())]
submit = ["ray", "job", "submit", "--address=http://127.0.0.1:8265", "--"]
address = os.environ.pop("RAY_ADDRESS")
subprocess.run([*submit, *search, f"--storage={STORAGE}"], stdout=sys.stderr, check=True)


def kill_the_last_worker(ledger):
    if ledger.run.trials and "last_killed" not in outcome:
        outcome["last_killed"] = True
        os.kill(int(os.environ["CELLZOO_WORKER_PIDS"].split()[1]), signal.SIGKILL)
    if ledger.notice:
        outcome["notice"], ledger.plan.spec.time_budget = ledger.notice, 1


stranded = {**SPEC, "name": "stranded", "trials": 1000, "time_budget": "1h"}
cellzoo.search(stranded, address=address, storage=STORAGE, on_update=kill_the_last_worker)
listing = cellzoo.s3.client().list_objects_v2(Bucket="cellzoo")
outcome["left_in_storage"] = [item["Key"] for item in listing.get("Contents", [])]
Path("outcome.json").write_text(json.dumps(outcome))
