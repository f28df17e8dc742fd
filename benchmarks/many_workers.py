"""How busy one driver keeps many real Ray workers, whose trials sleep and so need few cores.

A worker counts as busy only while it sleeps: building the network, validating and saving a
checkpoint count against the driver too. `busy` is from each worker's first finished trial to its
last; `busy_whole_run` includes the workers' start and the run's end.
"""

import argparse
import json
import statistics
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import cellzoo
from cellzoo.models.family import families, register_family
from cellzoo.search.backend.cluster import ray_session
from cellzoo.search.backend.keeper import count_usable_cpus
from cellzoo.workspace import Workspace

EPOCHS = 3
SPACE = {"hidden_size": {"int": [2, 8]}, "window": 2, "stride": 10_000, "epochs": EPOCHS}


def register_sleeper(trial_s):
    @register_family("sleeper")
    class Sleeper(families.get("lstm")):
        """A tiny LSTM that sleeps through each epoch."""

        def on_train_epoch_start(self):
            super().on_train_epoch_start()
            time.sleep(trial_s / EPOCHS)


def measure(workspace, options):
    spec = {"data": "sample", "model": "sleeper", "space": SPACE, "validate_every": 600}
    spec |= {"searcher": options.searcher, "scheduler": "none", "memory": "none"}
    spec |= {"workers": options.workers, "trials": options.workers * options.turns}
    # Ray counts CPUs in steps of 0.0001.
    spec["cpus_per_trial"] = min(1, int(1e4 * count_usable_cpus() / options.workers) / 1e4)
    marks = {}

    def mark(ledger):
        marks.setdefault(len(ledger.run.trials), time.process_time())

    run = cellzoo.search(spec, workspace=workspace, on_update=mark)
    ends = defaultdict(list)
    for trial in run.trials:
        assert trial.status == "completed", trial.error
        ends[trial.worker].append(trial.finished_s)
    slept_s = options.seconds * sum(len(times) - 1 for times in ends.values())
    count = len(run.trials)
    driver_s = (marks[count] - marks[1]) / (count - 1)
    return {
        "worker_processes": len(ends),
        "busy": slept_s / sum(times[-1] - times[0] for times in ends.values()),
        "busy_whole_run": options.seconds * count / (options.workers * run.record.wall_s),
        "driver_cpu_ms_per_trial": 1000 * driver_s,
        "of_which_searcher_ms": 1000 * statistics.fmean(t.searcher_s for t in run.trials),
        "workers_that_would_fill_the_drivers_core": options.seconds / driver_s,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=32)
    parser.add_argument("--seconds", type=float, default=10, help="how long a trial sleeps")
    parser.add_argument("--turns", type=int, default=8, help="trials for each worker")
    parser.add_argument("--searcher", help="by default, the default")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    register_sleeper(options.seconds)
    with tempfile.TemporaryDirectory() as folder, ray_session(families=["lstm"]):
        workspace = Workspace.create(Path(folder))
        runs = [measure(workspace, options) for _ in range(options.repeats)]
    medians = {key: round(statistics.median(run[key] for run in runs), 3) for key in runs[0]}
    print(json.dumps(medians, indent=1))


if __name__ == "__main__":
    main()
