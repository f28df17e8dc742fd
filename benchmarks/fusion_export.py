"""How closely the C and ONNX exports match Python on whole test traces, and what 8-bit weights
do to each scenario's score.

    python benchmarks/fusion_export.py lg-hg2-fusion --data lg-hg2

Needs gcc.
"""

import argparse
import json
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import onnxruntime
import pandas as pd

from cellzoo.data.columns import CURRENT, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooWarning
from cellzoo.evaluation.evaluate import evaluate
from cellzoo.export import quantise
from cellzoo.export.c import to_c
from cellzoo.export.onnx import to_onnx
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.workspace import Workspace
from cellzoo.zoo.resolve import load

STRICT = "-std=c99 -pedantic -Wall -Wextra -Werror"
HOST = f"gcc {STRICT} -O2 -I. soc.c test/soc_check.c -lm -o check"


def run_in(folder, command, given=None, check=True):
    done = subprocess.run(
        command.split(), cwd=folder, input=given, stdout=subprocess.PIPE, text=True, check=check
    )
    return done.stdout


def measure_c(model, weight_bits, logs):
    reference, reports = quantise(model) if weight_bits == 8 else model, []
    with tempfile.TemporaryDirectory() as scratch:
        folder, run = Path(scratch), partial(run_in, scratch)
        (folder / "test").mkdir()
        for path, text in to_c(model, "soc", weight_bits=weight_bits).items():
            (folder / path).write_text(text)
        run(HOST)
        for log in logs:
            columns = log | {TIME: np.diff(log[TIME], prepend=0), "soh": 1, "soc": 0, "soc_std": 0}
            vectors = pd.DataFrame(columns | reference.estimate(pd.DataFrame(log)))
            report = run("./check", vectors.to_csv(index=False, na_rep="nan"), check=False)
            reports.append(json.loads(report))
    return {
        "difference_points": max(report["largest_difference_points"] for report in reports),
        "host_microseconds_per_step": median(r["microseconds_per_step"] for r in reports),
    }


def measure_onnx(model, logs):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(to_onnx(model).SerializeToString(), options)
    points = []
    for log in logs:
        (soc,) = session.run(["soc"], {i.name: log[i.name] for i in session.get_inputs()})
        points.append(100 * np.abs(soc - model.predict(pd.DataFrame(log))).max())
    return {"difference_points": float(np.max(points))}


def score_quantised(model, dataset, split, workspace):
    full, rounded = (
        evaluate(m, dataset, split=split, workspace=workspace).scenarios
        for m in (model, quantise(model))
    )
    changes = {name: rounded[name].pooled.rmse - full[name].pooled.rmse for name in full}
    return {"rmse_change_points": changes, "worst_points": max(changes.values())}


def make_log(signals):
    values = (signals.time, signals.voltage, signals.current, signals.temperature)
    return dict(zip((TIME, VOLTAGE, CURRENT, TEMPERATURE), values, strict=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("--data", required=True)
    parser.add_argument("--split", choices=("test", "val"), default="test")
    parser.add_argument("--traces", type=int, help="compare the exports on only the first few")
    given, workspace = parser.parse_args(), Workspace.find()
    warnings.simplefilter("ignore", CellzooWarning)
    model, dataset = load(given.model, workspace), open_dataset(given.data, workspace)
    logs = [make_log(trace.signals) for trace in dataset.select(given.split)[: given.traces]]
    results = {
        "traces": len(logs),
        "rows": sum(len(log[TIME]) for log in logs),
        "onnx": measure_onnx(model, logs),
        "c": measure_c(model, 32, logs),
    }
    if isinstance(model.estimator, GaugeEstimator):
        scores = score_quantised(model, dataset, given.split, workspace)
        results["c_8_bit"] = measure_c(model, 8, logs) | scores
    print(json.dumps(results, indent=1))
