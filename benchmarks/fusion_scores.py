"""Test scores of searches that were repeated with `--seeds`: the median and range over the seeds.

python benchmarks/fusion_scores.py WORKSPACE lg-hg2-fusion lg-hg2-ekf ...
"""

import argparse
import json
import re
from pathlib import Path
from statistics import median

from cellzoo.data.store import open_dataset
from cellzoo.evaluation.evaluate import evaluate
from cellzoo.runs.record import open_run, run_names
from cellzoo.workspace import Workspace


def summary(stem, workspace):
    names = [n for n in run_names(workspace) if re.fullmatch(rf"{re.escape(stem)}-s\d+", n)]
    if not names:
        raise SystemExit(f"no run is named {stem}-sSEED; search with --seeds 3 first")
    runs = [open_run(name, workspace) for name in names]
    dataset = open_dataset(runs[0].record.spec.data, workspace)
    evaluations = [evaluate(run.model(), dataset) for run in runs]
    scenarios = {}
    for scenario in evaluations[0].scenarios:
        scores = [evaluation.scenarios[scenario] for evaluation in evaluations]
        by_temperature = {
            temperature: median(score.by_temperature[temperature].rmse for score in scores)
            for temperature in scores[0].by_temperature
        }
        scenarios[scenario] = {
            "rmse": median(score.pooled.rmse for score in scores),
            "rmse_by_seed": [score.pooled.rmse for score in scores],
            "max_error": median(score.pooled.max_error for score in scores),
            "worst_temperature": max(by_temperature.items(), key=lambda x: x[1], default=None),
            "coverage": scores[0].coverage and median(score.coverage for score in scores),
        }
    return {
        "validation": {run.name: run.best.score for run in runs},
        "parameters": max(evaluation.parameters for evaluation in evaluations),
        "search_cpu_s": [run.cpu_s for run in runs],
        "scenarios": scenarios,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspace", type=Path)
    parser.add_argument("stems", nargs="+", help="run names without their -sSEED")
    given = parser.parse_args()
    for stem in given.stems:
        print(json.dumps({stem: summary(stem, Workspace(given.workspace))}), flush=True)
