"""24 grid trials of an LSTM: cellzoo, the stock Ray Tune + Lightning recipe, and the floor.

The floor is a bare PyTorch loop over the same steps on one core, divided by the number of cores.
cellzoo and the floor take turns, and their medians are given. The stock side runs once.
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
    "thinning": 1,
    "stride": workload.STRIDE,
    "batch_size": workload.BATCH_SIZE,
    "epochs": workload.EPOCHS,
    "optimizer": "adam",
    "schedule": "constant",
}


# The stock recipe's module has these in its own code.
BUILT_IN_ONLY = ("layers", "optimizer", "schedule")


def side(scores, seconds):
    return {
        "seconds": round(seconds, 1),
        "trials": len(scores),
        "best_val_rmse": round(min(scores), 3),
        "median_val_rmse": round(statistics.median(scores), 3),
    }


def run_cellzoo(options):
    model, space = "lstm", SPACE
    if options.own:
        model = f"{workload.__file__}:Lstm"
        space = {key: value for key, value in SPACE.items() if key not in BUILT_IN_ONLY}
    _, seconds = timed(
        *("-m", "cellzoo", "-w", options.workspace, "search", f"--data={options.data}"),
        *(f"--model={model}", "--searcher=grid", "--scheduler=none", "--trials=24"),
        *("--memory=none", "--name=benchmark-speed", "--replace"),
        *(f"--set={key}={json.dumps(value)}" for key, value in space.items()),
    )
    return Run.read(options.workspace / "runs" / "benchmark-speed"), seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspace", type=Path)
    parser.add_argument("--data", default="lg-hg2")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--no-stock", action="store_true", help="skip the slowest side")
    parser.add_argument("--own", action="store_true", help="search stock's own LightningModule")
    options = parser.parse_args()
    turns = []
    for _ in range(options.repeats):
        run, seconds = run_cellzoo(options)
        bare, _ = stock_recipe(options.workspace, "--data", options.data, "--bare")
        turns.append((seconds, bare["loop_s"] / run.record.workers))
    ours_s, floor_s = map(statistics.median, zip(*turns, strict=True))
    result = {
        "cellzoo": side([trial.score for trial in run.trials], ours_s),
        "floor": side(bare["scores"], floor_s),
        "cellzoo_over_floor": round(ours_s / floor_s, 2),
        "turns": [[round(seconds, 1) for seconds in turn] for turn in turns],
    }
    if not options.no_stock:
        stock, stock_s = stock_recipe(options.workspace, "--data", options.data)
        result["stock"] = side(stock["scores"], stock_s)
        result["stock_over_cellzoo"] = round(stock_s / ours_s, 2)
    print(json.dumps(result, indent=1))


if __name__ == "__main__":
    main()
