"""Samples a second of `predict`, its input checks included, and of `stream`, on one core.

python benchmarks/fusion_speed.py lg-hg2-fusion
"""

import argparse
import json
import time
import warnings
from statistics import median

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import cellzoo
from cellzoo.data.columns import CURRENT, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.stored.store import open_dataset


def seconds(action, repeats):
    taken = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        taken.append(time.perf_counter() - started)
    return median(taken)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    model = cellzoo.load(given.model)
    # The simulated sample, end to end. Speed does not depend on the values.
    table = np.hstack([t.table()[:3] for t in open_dataset("sample", None).traces], dtype=float)
    table[1] -= table[1].mean()  # A log that only ever discharges is refused.
    rows = np.resize(table.T, (given.rows, 3))
    log = pd.DataFrame(rows, columns=[VOLTAGE, CURRENT, TEMPERATURE])
    log[TIME] = np.arange(given.rows) * model.info.data.period_s
    drive = log[:10_000]

    def stream():
        gauge, dt = model.stream(), model.info.data.period_s
        for voltage, current, temperature in rows[: len(drive)].tolist():
            gauge.step(voltage=voltage, current=current, temperature=temperature, dt=dt)

    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        speeds = {
            "predict_long_log": len(log) / seconds(lambda: model.predict(log), given.repeats),
            "predict_one_drive": len(drive) / seconds(lambda: model.predict(drive), given.repeats),
            "stream": len(drive) / seconds(stream, given.repeats),
        }
    print(json.dumps({"rows": given.rows, "samples_per_second": speeds}, indent=1))


if __name__ == "__main__":
    main()
