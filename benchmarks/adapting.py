"""What two logs add to `generic`, beside a gauge that is trained on them from scratch.

    python benchmarks/adapting.py WORKSPACE FITS TYPE...

FITS is the folder of benchmarks/unseen_cells.py, whose gauges never saw their type. The logs are
the type's first two training drives at 25 °C. The figures are the mean test RMSE of `nominal`,
`join` and `offset`, at that temperature and at the others.
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import cellzoo
from cellzoo.models.estimator import from_checkpoint
from cellzoo.models.family import TrainingData, families
from cellzoo.models.space import middle
from cellzoo.training.validation import Validation


def fit(name, dataset, source=None):
    kind = families.get(name)
    params = {key: middle(value) for key, value in kind.space.items()} | dict(kind.first_trial)
    family = kind(params, TrainingData(dataset), 0)
    if source:
        family.warm_start(source)
    family.training_step(0, 0)
    return family.estimator()


def main(workspace, fits, *names):
    warnings.simplefilter("ignore", cellzoo.CellzooWarning)
    for name in names:
        whole = cellzoo.open_dataset(name, workspace)
        logs = [t.name for t in whole.select("train", "drive") if t.ambient_c == 25][:2]
        two, generic = whole.keep_training(logs), from_checkpoint(Path(fits, name).read_bytes())
        gauges = {
            "generic": generic,
            "scratch": fit("fusion", two),
            "from generic": fit("generic", two, generic),
        }
        for place, is_trained in (("25 °C", True), ("others", False)):
            tests = [t for t in whole.select("test") if (t.ambient_c == 25) == is_trained]
            scored = replace(whole, traces=tuple(replace(t, split="val") for t in tests))
            validation = Validation(scored, "soc", ["nominal", "join", "offset"])
            for label, gauge in gauges.items():
                scores = validation.scores(gauge).values()
                each = ", ".join(f"{score:.2f}" for score in scores)
                print(f"{name}, {place}, {label}: {fmean(scores):.2f} ({each})", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
