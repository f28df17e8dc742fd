"""How soon the default search reaches the best validation RMSE of a long stock search.

The stock search is Optuna's, under ASHA, over the LSTM of `stock_recipe.py`. Both sides are scored
on the same samples: every tenth of the validation drives, with no fault applied.
"""

import argparse
import json
import time
from pathlib import Path

from processes import stock_recipe, timed

from cellzoo.runs.record import Run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspace", type=Path)
    parser.add_argument("--data", default="lg-hg2")
    parser.add_argument("--minutes", type=float, default=20)
    options = parser.parse_args()
    launched = time.time()
    timed(
        *("-m", "cellzoo", "-w", options.workspace, "search", f"--data={options.data}"),
        *("--trials=2", "--memory=none", "--name=benchmark-accuracy", "--replace"),
    )
    run = Run.read(options.workspace / "runs" / "benchmark-accuracy")
    # From the launch of the process to the moment when the trial was safe on disk.
    ours = [
        {
            "seconds": round(run.trial_path(trial.number).stat().st_mtime - launched, 1),
            "val_rmse": round(trial.best.scores["nominal"], 3),
        }
        for trial in run.trials
        if trial.best
    ]
    stock, stock_s = stock_recipe(
        options.workspace, "--data", options.data, "--minutes", options.minutes
    )
    target = min(stock["scores"])
    reached = next((trial for trial in ours if trial["val_rmse"] <= target), None)
    result = {
        "stock": {"seconds": round(stock_s), "trials": len(stock["scores"]), "val_rmse": target},
        "cellzoo_trials": ours,
        "share_of_stock_budget": reached and round(reached["seconds"] / (60 * options.minutes), 3),
    }
    print(json.dumps(result, indent=1))


if __name__ == "__main__":
    main()
