"""The RMSE of a gauge's C, in single precision, beside that of Python, in double.

    python benchmarks/single_precision.py lg-hg2-fusion --data lg-hg2 --days 365

It scores every scenario, and then a simulated stretch of service at 10 Hz, without a sleep or a
restart: the `service` log over and over, with sensor noise, and with its gaps spent awake at rest.
"""

import argparse
import ctypes
import json
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

import cellzoo
from cellzoo.data.scenarios import NOISE_C_RATE, NOISE_V, make_cases
from cellzoo.models.gauge.estimator import GaugeStepper

HZ = 10
LOOP = """
#include "soc.c"
void run(soc_state *state, const double *rows, long count, double *socs)
{
    for (long i = 0; i < count; i++)
        socs[i] = soc_step(
            state, rows[count + i], rows[2 * count + i], rows[3 * count + i], rows[i]);
}
"""


def compile_gauge(model, folder):
    """A function that runs rows on a state, which starts as zeros."""
    model.export(folder, name="soc")
    Path(folder, "loop.c").write_text(LOOP)
    subprocess.run(
        ["gcc", "-O2", "-fPIC", "-shared", "loop.c", "-lm", "-o", "soc.so"], cwd=folder, check=True
    )
    library = ctypes.CDLL(f"{folder}/soc.so")

    def run(state, rows):
        rows, socs = np.ascontiguousarray(rows), np.empty(rows.shape[1])
        library.run(state.ctypes, rows.ctypes, ctypes.c_long(len(socs)), socs.ctypes)
        return socs

    return run


def new_state():
    return np.zeros(4096)


def score_scenarios(model, dataset, split, run_c):
    in_double = GaugeStepper.run

    def in_single(stepper, rows, history=None):
        estimates = in_double(stepper, rows, history)
        estimates[0] = run_c(vars(stepper).setdefault("c_state", new_state()), rows)
        return estimates

    double = cellzoo.evaluate(model, dataset, split=split).scenarios
    with mock.patch.object(GaugeStepper, "run", in_single):
        single = cellzoo.evaluate(model, dataset, split=split).scenarios
    return {
        name: {
            "double": score.pooled.rmse,
            "worse_by": single[name].pooled.rmse - score.pooled.rmse,
        }
        for name, score in double.items()
    }


def score_service(model, dataset, split, run_c, days):
    cases = make_cases(dataset, split, "service", "soc")
    case = min(cases, key=lambda case: abs((case.trace.ambient_c or 25) - 25))
    signals, random = case.signals, np.random.default_rng(0)
    time = np.arange(signals.time[0], signals.time[-1], 1 / HZ)
    after = np.searchsorted(signals.time, time)
    in_gap = np.diff(signals.time, prepend=0)[after] > model.estimator.circuit.sleep_s
    voltage = np.interp(time, signals.time, signals.voltage) + random.normal(0, NOISE_V, len(time))
    current = np.where(in_gap, 0, signals.current[after])
    current += random.normal(0, NOISE_C_RATE * dataset.cell.capacity_ah, len(time))
    rows = np.array([np.full(len(time), 1 / HZ), voltage, current, signals.temperature[after]])
    scored = np.searchsorted(time, signals.time[case.rows]).clip(max=len(time) - 1)
    stepper, state, squares, apart = GaugeStepper(model.estimator), new_state(), [], 0.0
    for _ in range(int(np.ceil(days * 86400 * HZ / len(time)))):
        double, single = stepper.run(rows)[0][scored], run_c(state, rows)[scored]
        squares.append([np.mean((soc - case.reference) ** 2) for soc in (double, single)])
        apart = max(apart, np.abs(double - single).max())
    (double, single), last = 100 * np.sqrt(np.mean(squares, 0)), 100 * np.sqrt(squares[-1])
    return {
        "steps": len(squares) * len(time),
        "double": double,
        "worse_by": single - double,
        "worse_by_at_the_end": last[1] - last[0],
        "largest_difference": 100 * apart,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("--data", required=True)
    parser.add_argument("--split", choices=("test", "val"), default="val")
    parser.add_argument("--days", type=float, default=365, help="0 leaves that part out")
    parser.add_argument("--every", type=int, default=1, help="score one in so many drives")
    given = parser.parse_args()
    model, dataset = cellzoo.load(given.model), cellzoo.open_dataset(given.data)
    drives = {trace.name for trace in dataset.select(given.split, "drive")[:: given.every]}
    some = tuple(t for t in dataset.traces if t.kind == "charge" or t.name in drives)
    with tempfile.TemporaryDirectory() as folder:
        run_c = compile_gauge(model, folder)
        results = score_scenarios(model, replace(dataset, traces=some), given.split, run_c)
        if given.days:
            results["at 10 Hz"] = score_service(model, dataset, given.split, run_c, given.days)
    print(json.dumps(results, indent=1))
