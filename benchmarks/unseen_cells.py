"""The table of docs/generic.md: each type of cell is scored by a `generic` that never saw it.

    python benchmarks/unseen_cells.py WORKSPACE DOWNLOADS FITS [TYPE...]

WORKSPACE holds the datasets of studies/zoo/generic.yaml, and DOWNLOADS their recipes' downloads.
The fits are kept in the folder FITS.
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import cellzoo
from cellzoo.data.columns import CURRENT, TIME, VOLTAGE
from cellzoo.data.pool import without_type
from cellzoo.data.scenarios import make_cases
from cellzoo.models.estimator import from_checkpoint, to_checkpoint
from cellzoo.models.family import TrainingData
from cellzoo.models.generic.family import Generic
from cellzoo.runs.spec import SearchSpec
from cellzoo.storage import write_atomically

SPEC = SearchSpec.of(Path(__file__).parents[1] / "studies/zoo/generic.yaml")
#: Each type's slow discharge: a file among the downloads, or one of its traces.
SLOW = {
    "lg-hg2": "lg-hg2/25degC/*C20DisCh*",
    "panasonic-18650pf": "panasonic-18650pf/*/25degC/C20*/*C20*",
    "calce-20r": "calce-20r/*low current OCV*",
    "a123-26650": "*/OCV_P25*",
    "dmegc-18650": "*/R1/ocv_data*",
    "tesla-2170": "",
    "samsung-25r": "",
    "turnigy-graphene": "",
}
WRONG = {"nmc": "lmo", "nca": "lco", "lco": "nca", "lfp": "nmc"}


def fit_without(pool, member, file):
    if not file.exists():
        params = {**Generic.space, **Generic.first_trial}
        family = Generic(params, TrainingData(without_type(pool, member)), SPEC.seed)
        family.training_step(0, 0)
        write_atomically(file, to_checkpoint(family.estimator()))
    return replace(cellzoo.load("generic"), estimator=from_checkpoint(file.read_bytes()))


def find_slow_discharge(member, downloads):
    if not (pattern := SLOW[member.name]).startswith("*"):
        return next(downloads.glob(pattern)) if pattern else None
    signals = next(t for t in member.named([pattern]) if t.kind == "drive").signals
    return pd.DataFrame({TIME: signals.time, VOLTAGE: signals.voltage, CURRENT: signals.current})


def score(model, logs, skipped=0.0):
    """RMSE, median `soc_std` and coverage, over each log but its first `skipped` share."""
    errors, stds = [], []
    for signals, reference in logs:
        found = model.estimator.estimate(model.scale_to_cell(signals))
        first = int(skipped * len(reference))
        errors.append(100 * (found["soc"] - reference)[first:])
        stds.append(100 * found["soc_std"][first:])
    errors, stds = np.concatenate(errors), np.concatenate(stds)
    coverage = np.mean(np.abs(errors) <= 1.96 * stds)
    return f"{np.sqrt(np.mean(errors**2)):.1f} / {np.median(stds):.1f} / {100 * coverage:.0f}"


def list_rows(generic, member, downloads):
    cell = member.cell
    sheet = {"capacity_ah": cell.capacity_ah, "voltage_range": cell.voltage_range}
    models = {
        "datasheet": cellzoo.load(generic, chemistry=cell.chemistry, **sheet),
        "wrong chemistry": cellzoo.load(
            generic, chemistry=WRONG[cell.chemistry[:3].lower()], **sheet
        ),
    }
    if (slow := find_slow_discharge(member, downloads)) is not None:
        models["curve"] = cellzoo.load(generic, chemistry=cell.chemistry, ocv=slow, **sheet)
    # All of a fresh cell's drives, but not its OCV tests.
    fresh = [t for t in member.traces if (t.soh or 1) >= 0.99 and "ocv" not in t.name.lower()]
    every = replace(member, traces=tuple(replace(trace, split="test") for trace in fresh))
    logs = {
        name: [(case.signals, case.reference) for case in make_cases(every, "test", name, "soc")]
        for name in ("nominal", "join", "offset")
    }
    for level, model in models.items():
        yield [level, *(score(model, cases) if cases else "" for cases in logs.values())]
    if service := make_cases(every, "test", "service", "soc"):
        unworn = [(case.trace.signals, case.reference) for case in service]
        yield ["learned", score(models["datasheet"], unworn, 2 / 3)]
    if worn := [(t.signals, t.soc) for t in member.select("test") if (t.soh or 1) < 0.9]:
        yield ["datasheet, SOH under 0.9", score(models["datasheet"], worn)]


def main(workspace, downloads, fits, *names):
    warnings.simplefilter("ignore", cellzoo.CellzooWarning)
    pool = cellzoo.open_dataset(SPEC.data, workspace)
    print("| Type | Level | nominal | join | offset |\n|---|---|---|---|---|")
    members = {member.name: member for member in pool.members}
    for name in names or SLOW:
        generic = fit_without(pool, members[name], Path(fits, name))
        for row in list_rows(generic, members[name], Path(downloads)):
            print("|", " | ".join([name, *row]), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
