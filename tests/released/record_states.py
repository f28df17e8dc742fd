"""States that a release's gauges save in mid-drive, and what they estimate from there on.

`python tests/released/record_states.py > tests/fixtures/states/COMMIT.json`, run with that release
installed, stores them. A stored file is never made again. C's are in little-endian order.
"""

import base64
import ctypes
import json
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

import cellzoo
from cellzoo.export.c import to_c

LOG = Path(__file__).parents[1] / "fixtures/v1/log.csv"
LOG_CAPACITY_AH, SAVED_AT_ROW, FURTHER_ROWS = 5.0, 203, 100
#: A model, its cells in series, and the bits of its weights in C.
GAUGES = [
    ("lg-hg2-fusion@3", 1, 32),
    ("lg-hg2-fusion@3", 12, 8),
    ("lg-hg2-ekf@2", 1, 32),
    ("lg-hg2-fusion@2", 1, 32),
]


def load(label, series):
    return cellzoo.load(label, capacity_ah=LOG_CAPACITY_AH, series=series)


def read_samples(series):
    """The samples before the state is saved, and those after."""
    log = pd.read_csv(LOG)
    table = {
        "voltage": series * log["voltage_volt"],
        "current": log["current_ampere"],
        "temperature": log["surface_temperature_celsius"],
        "dt": log["test_time_second"].diff().fillna(0),
    }
    samples = pd.DataFrame(table).to_dict("records")
    return samples[:SAVED_AT_ROW], samples[SAVED_AT_ROW:][:FURTHER_ROWS]


class GaugeInC:
    """An export, compiled and called from here."""

    def __init__(self, model, **options):
        with tempfile.TemporaryDirectory() as folder:
            for name, text in to_c(model, "soc", **options).items():
                Path(folder, Path(name).name).write_text(text)
            subprocess.run(["gcc", "-shared", "-fPIC", "soc.c", "-lm"], cwd=folder, check=True)
            self._library = ctypes.CDLL(f"{folder}/a.out")
        self._state = ctypes.create_string_buffer(8192)
        self.call("init")

    def call(self, name, *arguments, returns=ctypes.c_int):
        function = getattr(self._library, f"soc_{name}")
        function.restype = returns
        return function(self._state, *arguments)

    def step(self, *, voltage, current, temperature, dt):
        floats = map(ctypes.c_float, (voltage, current, temperature))
        return self.call("step", *floats, ctypes.c_double(dt), returns=ctypes.c_float)

    def state(self):
        saved = ctypes.create_string_buffer(8192)
        return saved[: self.call("save", saved, ctypes.c_size_t(len(saved)))]

    def restore(self, saved, function="restore"):
        return self.call(function, saved, ctypes.c_size_t(len(saved)))


def record(gauge, series):
    before, after = read_samples(series)
    for sample in before:
        soc = gauge.step(**sample)
    state = base64.b64encode(gauge.state()).decode()
    return {"state": state, "soc": soc, "then": [gauge.step(**sample) for sample in after][::9]}


if __name__ == "__main__":
    found = [
        {
            "label": label,
            "series": series,
            "weight_bits": bits,
            "python": record(load(label, series).stream(), series),
            "c": record(GaugeInC(load(label, series), weight_bits=bits), series),
        }
        for label, series, bits in GAUGES
    ]
    print(json.dumps(found))
