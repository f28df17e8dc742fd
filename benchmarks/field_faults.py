"""How gauges fare under random faults: the overconfident share of their rows, and the most that
1 nV on the voltage, or running them in C, moves an estimate.

    python benchmarks/field_faults.py lg-hg2-fusion-s0 lg-hg2-fusion-s1 lg-hg2-fusion-s2

Run it in the workspace that has the models' datasets. It needs gcc.
"""

import argparse
import json
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from fusion_export import HOST, run_in

import cellzoo
from cellzoo.data.scenarios.field import draw_faults
from cellzoo.evaluation.scores import Outcome, score_outcomes

#: So many of the logs also run in C.
IN_C = 24


def measure(model, split, count):
    dataset, estimator = cellzoo.open_dataset(model.info.data.name), model.estimator
    outcomes, nudged, in_c = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        model.export(Path(folder, "soc.c"))
        run_in(folder, HOST)
        for case in draw_faults(dataset, split, count, seed=0):
            signals, found = case.signals, estimator.estimate(case.signals)
            outcomes.append(Outcome(case, found["soc"], found["soc_std"]))
            moved = estimator.estimate(replace(signals, voltage=signals.voltage + 1e-9))
            nudged.append(100 * np.abs(moved["soc"] - found["soc"]).max())
            if len(in_c) < IN_C:
                given = signals.voltage, signals.current, signals.temperature
                steps = np.ediff1d(signals.time, to_begin=0)
                table = np.column_stack(
                    [steps, *given, found["soh"], found["soc"], found["soc_std"]]
                )
                vectors = pd.DataFrame(table).to_csv(index=False, na_rep="nan")
                report = json.loads(run_in(folder, "./check", vectors, check=False))
                in_c.append(report["largest_difference_points"])
    return {
        "overconfident": score_outcomes(outcomes).overconfident,
        "moved_by_1_nv_points": max(nudged),
        "c_difference_points": max(in_c),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+")
    parser.add_argument("--split", choices=("test", "val"), default="test")
    parser.add_argument("--logs", type=int, default=120)
    given = parser.parse_args()
    for name in given.models:
        print(json.dumps({name: measure(cellzoo.load(name), given.split, given.logs)}), flush=True)
