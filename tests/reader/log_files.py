"""A small simulated test whose true values are known, and ways to save it."""

import numpy as np
import pandas as pd

from cellzoo.data.columns import CURRENT, NET_CAPACITY, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.reader import ReadOptions, read_log

HEADERS = {
    "t": "Time (s)",
    "v": "Voltage (V)",
    "i": "Current (A)",
    "c": "Temperature (°C)",
    "q": "Capacity (Ah)",
}
_COLUMNS = {"t": TIME, "v": VOLTAGE, "i": CURRENT, "c": TEMPERATURE, "q": NET_CAPACITY}


def truth():
    """Rest, discharge, rest and charge of a 1 Ah cell with 40 mΩ, with a row every 36 s."""
    step = np.repeat([1, 2, 3, 4], [5, 40, 5, 40])
    current = np.array([0, 0, -2.0, 0, 1.5])[step]
    charge = np.cumsum(current * 0.01).round(4)
    time = np.arange(len(step)) * 36.0
    log = pd.DataFrame({"t": time, "i": current, "q": charge, "step": step})
    log["v"] = (4.15 + charge + 0.04 * current).round(4)
    log["c"] = (25 + np.arange(len(step)) / 20).round(2)
    log["step_t"] = log.groupby("step").cumcount() * 36.0 + 36.0 * (step > 1)
    log["step_q"] = (log.i.abs() * 0.01).groupby(step).cumsum().round(4)
    log["date"] = pd.Timestamp("2024-03-14 23:30") + pd.to_timedelta(time, unit="s")
    return log


def as_text(columns, **csv):
    return pd.DataFrame(columns).to_csv(**{"index": False, "lineterminator": "\n"} | csv)


def named(log, keys="tvic"):
    return {HEADERS[key]: log[key] for key in keys}


def hms(seconds):
    return [f"{s // 3600:02.0f}:{s % 3600 // 60:02.0f}:{s % 60:06.3f}" for s in seconds]


def load(folder, content, **options):
    """Save text, bytes or columns under a name that says nothing of the format, and read it."""
    content = as_text(content) if isinstance(content, dict) else content
    path = folder / "log.dat"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_log(path, ReadOptions(**options))


def assert_true(log, keys="tvi", expected=None):
    expected = truth() if expected is None else expected
    for key in keys:
        np.testing.assert_allclose(log.frame[_COLUMNS[key]], expected[key], atol=1e-6, err_msg=key)


def reported(log):
    """What a user is warned of."""
    return {finding.code for finding in log.findings if finding.severity != "note"}
