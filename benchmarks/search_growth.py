"""What must stay level: a long search's time per trial and driver memory, and training memory."""

import json
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil

import cellzoo
from cellzoo.workspace import Workspace

SHORT_TRIAL = {
    "hidden_size": {"int": [4, 8]},
    "window": 5,
    "thinning": 1,
    "stride": 50,
    "epochs": 1,
}
WINDOWS = (20, 640)


def long_search():
    marks = {}

    def note(ledger):
        if len(ledger.run.trials) not in marks:
            marks[len(ledger.run.trials)] = time.perf_counter(), psutil.Process().memory_info().rss

    spec = {"data": "sample", "model": "lstm", "searcher": "gla", "space": SHORT_TRIAL}
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace.create(Path(folder))
        cellzoo.search({**spec, "trials": 500}, workspace=workspace, on_update=note)
    # Over the 40 trials that end at each mark, which leaves out the workers' start.
    per_trial = {count: (marks[count][0] - marks[count - 40][0]) / 40 for count in (50, 500)}
    return {
        "ms_per_trial": {count: round(1000 * seconds) for count, seconds in per_trial.items()},
        "driver_mb": {count: round(marks[count][1] / 1e6) for count in per_trial},
        "time_ratio": round(per_trial[500] / per_trial[50], 2),
        "memory_ratio": round(marks[500][1] / marks[50][1], 2),
    }


def peak_of_training(window):
    from cellzoo.data.stored.store import open_dataset
    from cellzoo.training.trial import train

    dataset = open_dataset("sample", None)
    train("lstm", dataset, {"hidden_size": 8, "window": window, "stride": 1, "epochs": 1})
    rows = sum(map(len, dataset.select("train", "drive")))
    return {
        "peak_mb": round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3),
        "mb_if_windows_were_copied": round(rows * window * 3 * 4 / 1e6),
    }


def main():
    fresh = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, fresh, max_tasks_per_child=1) as pool:
        training = dict(zip(WINDOWS, pool.map(peak_of_training, WINDOWS), strict=True))
    print(json.dumps({"long_search": long_search(), "training_by_window": training}, indent=1))


if __name__ == "__main__":
    main()
