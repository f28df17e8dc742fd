"""Test scores of searches that were repeated with `--seeds`: medians over the seeds.

python benchmarks/fusion_scores.py WORKSPACE lg-hg2-fusion lg-hg2-ekf ...
"""

import argparse
import json
import re
from operator import attrgetter
from pathlib import Path
from statistics import median

from cellzoo.data.stored.store import open_dataset
from cellzoo.evaluation.evaluate import evaluate
from cellzoo.runs.record import open_run, run_names
from cellzoo.workspace import Workspace

MEASURES = (
    *("pooled.rmse", "pooled.max_error", "coverage", "mean_std", "rest_drift"),
    *("overconfident", "faulty"),
    *("soh.mae", "soh.max_error", "soh_with_offset.mae"),
)


def medians(models, dataset):
    evaluations = [evaluate(model, dataset).scenarios for model in models]
    found = {}
    for scenario, first in evaluations[0].items():
        scores = [evaluation[scenario] for evaluation in evaluations]
        found[scenario] = {"rmse_by_seed": [score.pooled.rmse for score in scores]} | {
            measure: median(map(attrgetter(measure), scores))
            for measure in MEASURES
            if getattr(first, measure.partition(".")[0]) is not None
        }
    return found


def summary(stem, workspace):
    names = [n for n in run_names(workspace) if re.fullmatch(rf"{re.escape(stem)}-s\d+", n)]
    if not names:
        raise SystemExit(f"no run is named {stem}-sSEED; search with --seeds 3 first")
    runs = [open_run(name, workspace) for name in names]
    dataset = open_dataset(runs[0].record.spec.data, workspace)
    found = {
        "validation": {run.name: run.best.score for run in runs},
        "first_trial_validation": [run.trial(0).score for run in runs],
        "parameters": max(run.best.best.parameters for run in runs),
        "search_cpu_s": [run.cpu_s for run in runs],
        "winner": medians([run.model() for run in runs], dataset),
    }
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspace", type=Path)
    parser.add_argument("stems", nargs="+", help="run names without their -sSEED")
    given = parser.parse_args()
    for stem in given.stems:
        print(json.dumps({stem: summary(stem, Workspace(given.workspace))}), flush=True)
