"""24 grid trials of an LSTM: cellzoo, the stock Ray Tune + Lightning recipe, and the floor.

The floor is a bare PyTorch loop over the same steps on one core, divided by the number of cores.
"""

import argparse
import json
import statistics
from pathlib import Path

import stock_recipe as workload
from processes import stock_recipe, timed

from cellzoo.runs.record import Run

SPACE = {
    "hidden_size": {"choice": workload.HIDDEN_SIZES},
    "learning_rate": {"choice": workload.LEARNING_RATES},
    "inputs": ["voltage", "current", "temperature"],
    "layers": 1,
    "window": workload.WINDOW,
    "stride": workload.STRIDE,
    "batch_size": workload.BATCH_SIZE,
    "epochs": workload.EPOCHS,
    "optimizer": "adam",
    "schedule": "constant",
}


def side(scores, seconds):
    return {
        "seconds": round(seconds, 1),
        "trials": len(scores),
        "best_val_rmse": round(min(scores), 3),
        "median_val_rmse": round(statistics.median(scores), 3),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspace", type=Path)
    parser.add_argument("--data", default="lg-hg2")
    options = parser.parse_args()
    _, ours_s = timed(
        *("-m", "cellzoo", "-w", options.workspace, "search", f"--data={options.data}"),
        *("--model=lstm", "--searcher=grid", "--scheduler=none", "--trials=24"),
        *("--name=benchmark-speed", "--replace"),
        *(f"--set={key}={json.dumps(value)}" for key, value in SPACE.items()),
    )
    run = Run.read(options.workspace / "runs" / "benchmark-speed")
    bare, _ = stock_recipe(options.workspace, "--data", options.data, "--bare")
    stock, stock_s = stock_recipe(options.workspace, "--data", options.data)
    floor_s = bare["loop_s"] / run.record.workers
    result = {
        "cellzoo": side([trial.score for trial in run.trials], ours_s),
        "stock": side(stock["scores"], stock_s),
        "floor": side(bare["scores"], floor_s),
        "stock_over_cellzoo": round(stock_s / ours_s, 2),
        "cellzoo_over_floor": round(ours_s / floor_s, 2),
    }
    print(json.dumps(result, indent=1))


if __name__ == "__main__":
    main()
