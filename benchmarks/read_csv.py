"""Time `cellzoo.read` against `pandas.read_csv` on a simulated log, and on a tenth of it.

    python benchmarks/read_csv.py [--rows 10000000] [--repeats 3]

Each reading runs in a new process, so that its peak memory is its own. Imports are not timed.
"""

import argparse
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import cellzoo

CHUNK_ROWS = 100_000
HEADER = "Test Time (s),Voltage (V),Current (A),Temperature (C),Capacity (Ah)\n"


def write_log(path: Path, rows: int) -> None:
    """Hour-long charges and discharges with pulses and noise, at 10 Hz."""
    random = np.random.default_rng(0)
    charge_ah = 0.0
    with path.open("wb") as file:
        file.write(HEADER.encode())
        for start in range(0, rows, CHUNK_ROWS):
            seconds = np.arange(start, min(start + CHUNK_ROWS, rows)) / 10
            current = np.where(seconds // 3600 % 2, 2, -2) + np.where(seconds // 10 % 2, 1, -1)
            current = current + random.normal(0, 0.005, len(seconds))
            counter = charge_ah + np.cumsum(current) / 36000
            charge_ah = counter[-1]
            voltage = 4.1 + 0.4 * counter + 0.03 * current + random.normal(0, 1e-3, len(seconds))
            temperature = 25 + random.normal(0, 0.1, len(seconds))
            columns = [v.round(5) for v in (seconds, voltage, current, temperature, counter)]
            table = pa.table(columns, names=list("abcde"))
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False))


def read_once(reader: str, path: str) -> None:
    read = cellzoo.read if reader == "cellzoo" else pd.read_csv
    start = time.perf_counter()
    frame = read(path)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_gb = peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    print(json.dumps({"seconds": seconds, "peak_gb": peak_gb, "shape": frame.shape}))


def measure(path: Path, rows: int, repeats: int) -> dict[str, float]:
    write_log(path, rows)
    runs: dict[str, list[dict]] = {"cellzoo": [], "pandas": []}
    for _ in range(repeats):
        for reader, results in runs.items():
            command = [sys.executable, __file__, "--once", reader, str(path)]
            results.append(json.loads(subprocess.check_output(command)))
            assert results[-1]["shape"] == [rows, 5]
    figures: dict[str, float] = {"rows": rows, "file_mb": path.stat().st_size / 1e6}
    for reader, results in runs.items():
        figures[f"{reader}_s"] = statistics.median(run["seconds"] for run in results)
        figures[f"{reader}_peak_gb"] = max(run["peak_gb"] for run in results)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--once", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.once:
        read_once(*arguments.once)
        return
    with tempfile.TemporaryDirectory() as folder:
        tenth, whole = (
            measure(Path(folder, "log.csv"), rows, arguments.repeats)
            for rows in (arguments.rows // 10, arguments.rows)
        )
    ratios = {
        "time_over_pandas": whole["cellzoo_s"] / whole["pandas_s"],
        "time_over_tenth": whole["cellzoo_s"] / tenth["cellzoo_s"],
    }
    print(json.dumps({"tenth": tenth, "whole": whole, **ratios}, indent=1))


if __name__ == "__main__":
    main()
