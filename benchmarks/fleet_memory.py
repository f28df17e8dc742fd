"""The peak memory of a fleet's batch, for a log of one and of ten million rows.

    python benchmarks/fleet_memory.py

The log repeats a drive of the simulated sample, with a sleep after each.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

WRITE = """
import sys, cellzoo, pyarrow, pyarrow.csv
drive = cellzoo.open_dataset("sample").to_frame("sample").loc["25degC/test-highway2"]
drive = drive.drop(columns="soc").astype(float).round(4).reset_index(drop=True)
with pyarrow.csv.CSVWriter(sys.argv[1], pyarrow.Schema.from_pandas(drive)) as file:
    for _ in range(int(sys.argv[2]) // len(drive) + 1):
        drive["test_time_second"] += 8 * 3600
        file.write(pyarrow.Table.from_pandas(drive))
"""


def measure_batch(rows, folder):
    """A child starts with its parent's peak, so this process holds no log itself."""
    log, states = Path(folder, f"{rows}.csv"), tempfile.mkdtemp(dir=folder)
    subprocess.run([sys.executable, "-c", WRITE, log, str(rows)], check=True)
    command = ["predict", "lg-hg2-fusion", log, "--capacity", "5", "--states", states]
    quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    child = subprocess.Popen([sys.executable, "-m", "cellzoo", *command], **quiet)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return {"peak_mb": round(usage.ru_maxrss / 1024), "cpu_s": round(usage.ru_utime, 1)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure_batch(1, scratch)  # Numba may have to compile.
        print(json.dumps({n: measure_batch(n, scratch) for n in (10**6, 10**7)}, indent=1))
