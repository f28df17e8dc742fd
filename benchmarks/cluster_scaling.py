"""Trials per minute with one worker node and with two, on `infra/local_cluster.py`.

Each worker is pinned to a core. The head, the S3 server and the driver share those cores.
"""

import json
import sys
import tempfile
from pathlib import Path

from processes import timed

from cellzoo.runs.record import Run
from cellzoo.workspace import Workspace

CLUSTER = Path(__file__).parents[1] / "infra" / "local_cluster.py"
TRIALS = 24


def throughput(workspace, workers):
    name = f"workers-{workers}"
    timed(
        *(CLUSTER, f"--workers={workers}", "--", sys.executable, "-m", "cellzoo"),
        *("-w", workspace.root, "search", "--data=sample", "--model=lstm", "--searcher=random"),
        *("--scheduler=none", f"--trials={TRIALS}", f"--name={name}", "--address=auto"),
        *("--set=hidden_size=48", "--set=layers=1", "--set=window=40", "--set=epochs=9"),
        *("--set=thinning=1", "--set=stride=10", "--set=inputs=[voltage, current, temperature]"),
        *("--memory=none", "--storage=s3://cellzoo/checkpoints"),
    )
    run = Run.read(workspace.runs / name)
    first_start_s = min(trial.started_s for trial in run.trials)
    return {
        "from_first_trial": 60 * TRIALS / (run.trials[-1].finished_s - first_start_s),
        "with_worker_start": 60 * TRIALS / run.record.wall_s,
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace.create(Path(folder))
        one, two = (throughput(workspace, workers) for workers in (1, 2))
    ratio = {key: round(two[key] / one[key], 2) for key in one}
    print(json.dumps({"one": one, "two": two, "ratio": ratio}, indent=1))


if __name__ == "__main__":
    main()
