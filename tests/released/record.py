"""What a release's models give on simulated logs, as plain data.

`python tests/released/record.py > tests/released/COMMIT.json`, run with that release installed,
stores it. A stored file is never made again.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from cellzoo.data.stored.store import open_dataset
from cellzoo.evaluation.evaluate import evaluate
from cellzoo.training.validation import Validation
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.resolve import load

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v1"
FIXTURE_CAPACITY_AH = 5.0
KEPT_ROWS = 12
SCENARIOS = ["nominal", "join", "offset", "noise", "park", "charge"]
SCORED = {
    **dict.fromkeys(["ekf", "lstm"], "sample:period=10"),
    **dict.fromkeys(["joint", "soh"], "sample-aged:period=20"),
}


def open_model(label):
    return load(label if "@" in label else str(FIXTURES / label))


def make_log(model):
    """A stored log at the model's C-rates, then a gap, then the same with uneven rows."""
    is_aged = model.info.data.period_s >= 20
    log = pd.read_csv(FIXTURES / ("aged-log.csv" if is_aged else "log.csv"))
    log["current_ampere"] *= model.info.data.cell.capacity_ah / FIXTURE_CAPACITY_AH
    if model.info.data.name == "calce-cs2":
        # Its SOH models read only charges near 0.5 C, and the log's is at 0.7 C.
        log["current_ampere"] *= 0.75
        log["test_time_second"] /= 0.75
    uneven = log[np.arange(len(log)) ** 2 % 11 < 4].copy()
    uneven["test_time_second"] += log["test_time_second"].max() + 7200.5
    return pd.concat([log, uneven], ignore_index=True)


def kept_rows(log):
    return np.linspace(0, len(log) - 1, KEPT_ROWS).astype(int)


def estimates(model):
    log = make_log(model)
    return {name: column[kept_rows(log)].tolist() for name, column in model.estimate(log).items()}


def scores(bundle):
    """The validation RMSE as `evaluate` and as a search compute it."""
    model, dataset = open_model(f"bundles/{bundle}"), open_dataset(SCORED[bundle], None)
    evaluation = evaluate(model, dataset, split="val", scenarios=SCENARIOS)
    return {
        "evaluate": {name: score.pooled.rmse for name, score in evaluation.scenarios.items()},
        "search": Validation(dataset, model.info.task, SCENARIOS).scores(model.estimator),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    labels = [
        *(entry.label for entry in Zoo.shipped().index().models),
        *(f"bundles/{folder.name}" for folder in sorted((FIXTURES / "bundles").iterdir())),
        *(f"runs/tiny:{trial}" for trial in range(3)),
    ]
    found = {
        "estimates": {label: estimates(open_model(label)) for label in labels},
        "scores": {bundle: scores(bundle) for bundle in SCORED},
    }
    print(json.dumps(json.loads(json.dumps(found), parse_float=lambda x: round(float(x), 7))))
