"""How closely the C and ONNX exports match Python on whole test traces, and what the C costs.

    python benchmarks/fusion_export.py lg-hg2-fusion --data lg-hg2

Needs gcc and arm-none-eabi-gcc.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import onnxruntime
import pandas as pd

from cellzoo.data.columns import CURRENT, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.store import open_dataset
from cellzoo.export.c import to_c
from cellzoo.export.onnx import to_onnx
from cellzoo.workspace import Workspace
from cellzoo.zoo.resolve import load

STRICT = "-std=c99 -pedantic -Wall -Wextra -Werror"
HOST = f"gcc {STRICT} -O2 -I. soc.c test/soc_check.c -lm -o check"
# Linked, so that what it takes from libm and libgcc counts.
CORTEX_M4 = (
    f"arm-none-eabi-gcc {STRICT} -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -Os "
    "-fstack-usage -nostartfiles -Wl,--entry=soc_step soc.c -lm -o soc.elf"
)


def measure(model, traces, folder):
    def run(command, given=None, check=True):
        done = subprocess.run(
            command.split(), cwd=folder, input=given, stdout=subprocess.PIPE, text=True, check=check
        )
        return done.stdout

    (folder / "test").mkdir()
    for path, text in to_c(model, "soc").items():
        (folder / path).write_text(text)
    run(HOST)
    run(CORTEX_M4)
    text, data = run("arm-none-eabi-size soc.elf").split()[6:8]
    frames = [line for path in folder.glob("*.su") for line in path.read_text().splitlines()]
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(to_onnx(model).SerializeToString(), options)

    reports, onnx_points = [], []
    for trace in traces:
        s = trace.signals
        log = {TIME: s.time, VOLTAGE: s.voltage, CURRENT: s.current, TEMPERATURE: s.temperature}
        expected = model.estimate(pd.DataFrame(log))
        columns = log | {TIME: np.diff(s.time, prepend=0), "soh": 1, "soc": 0, "soc_std": 0}
        vectors = pd.DataFrame(columns | expected).to_csv(index=False, na_rep="nan")
        reports.append(json.loads(run("./check", vectors, check=False)))
        (soc,) = session.run(["soc"], {i.name: log[i.name] for i in session.get_inputs()})
        onnx_points.append(100 * np.abs(soc - expected["soc"]).max())
    return {
        "rows": sum(report["rows"] for report in reports),
        "c_difference_points": max(report["largest_difference_points"] for report in reports),
        "onnx_difference_points": float(np.max(onnx_points)),
        "cortex_m4_flash_bytes": int(text) + int(data),
        "cortex_m4_stack_bytes_without_libm": sum(int(line.split("\t")[1]) for line in frames),
        "state_bytes": reports[0]["state_bytes"],
        "host_microseconds_per_step": median(r["microseconds_per_step"] for r in reports),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("--data", required=True)
    parser.add_argument("--traces", type=int, help="only the first few")
    given, workspace = parser.parse_args(), Workspace.find()
    traces = open_dataset(given.data, workspace).select("test")[: given.traces]
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(measure(load(given.model, workspace), traces, Path(scratch)), indent=1))
