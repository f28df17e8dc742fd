"""Logs of a made-up 2 Ah cell whose true SOC is known exactly."""

import numpy as np
import pandas as pd

from cellzoo.data.building.build import build_dataset
from cellzoo.data.recipes import parse_recipe

CAPACITY_AH = 2.0
OHM = 0.05
TIME, VOLTAGE, CURRENT = "Time [s]", "Voltage [V]", "Current [A]"
TEMPERATURE, COUNTER = "Temperature [degC]", "Capacity [Ah]"


def ocv(soc):
    return 3.2 + soc


def log_of(current, start_soc=1.0, *, dt=1.0, capacity_ah=CAPACITY_AH, ambient=25.0, seed=0):
    """A row's current flowed since the row before. `truth` is not a column that cellzoo reads."""
    current = np.concatenate([[0.0], current])
    net_ah = np.cumsum(current) * dt / 3600
    soc = start_soc + net_ah / capacity_ah
    noise = np.random.default_rng(seed).normal(0, 3e-4, len(soc))
    return pd.DataFrame(
        {
            TIME: np.arange(len(soc)) * dt,
            VOLTAGE: np.round(ocv(soc) + OHM * current + noise, 5),
            CURRENT: current,
            TEMPERATURE: ambient,
            COUNTER: net_ah,
            "truth": soc,
        }
    )


def drive(seed, rows=900, mean=-4.0):
    return np.round(np.repeat(np.random.default_rng(seed).normal(mean, 3, rows // 5), 5), 4)


def drive_log(seed, start_soc=1.0, **more):
    return log_of(drive(seed), start_soc, seed=seed, **more)


def cc_cv(soc, *, dt=1.0, capacity_ah=CAPACITY_AH, hold=True):
    """The current of a 2 A charge to 4.2 V, held until 10 mA."""
    currents = []
    while (current := min(2.0, (4.2 - ocv(soc)) / OHM)) > (0.01 if hold else 1.99):
        currents.append(current)
        soc += current * dt / 3600 / capacity_ah
    return np.array(currents)


def write(folder, logs, drop=()):
    for name, frame in logs.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        frame.drop(columns=["truth", *drop], errors="ignore").to_csv(folder / name, index=False)
    return folder


def three_drives():
    return {f"plain{seed}.csv": drive_log(100 + seed) for seed in range(3)}


def build(path, **fields):
    recipe = parse_recipe({"cell": {"capacity_ah": CAPACITY_AH}, **fields}, "recipe")
    return build_dataset("made-up", path, recipe)


def trace_named(dataset, name):
    (trace,) = [trace for trace in dataset.traces if trace.name == name]
    return trace


def found(findings, code):
    return [finding for finding in findings if finding.code == code]
