"""A log that is read in parts gives the rows of the whole, or is not read in parts."""

import numpy as np
import pandas as pd
import pytest

from cellzoo.data.reader import ReadOptions, parts, read_log
from cellzoo.data.reader.parts import NotInParts, read_parts

ROWS = 3000


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(parts, "PART_BYTES", 24_000)


@pytest.fixture
def log():
    """A drive, a long rest in which a biased sensor belies the voltage, and a drive."""
    time = np.arange(ROWS, dtype=float)
    current = np.where(time % 40 < 20, -2.0, -0.5)
    voltage = 4.1 - 1e-4 * time + 0.04 * current
    current[1000:2500], voltage[1000:2500] = -0.002, np.linspace(3.8, 3.9, 1500)
    columns = {"Time (s)": time, "Voltage (V)": voltage.round(4), "Current (A)": current}
    return pd.DataFrame(columns | {"Temperature (C)": 25 + (time / 1000).round(2)})


def with_dates(log):
    dates = pd.Timestamp("2026-03-01 23:30") + pd.to_timedelta(log["Time (s)"], unit="s")
    return log.drop(columns="Time (s)").assign(Date=dates)


def with_restarts(log):
    return log.assign(**{"Time (s)": log["Time (s)"] % 1400, "Step": log["Time (s)"] // 1400})


def with_holes(log):
    return log.assign(**{"Voltage (V)": log["Voltage (V)"].mask(log.index % 501 == 500)})


@pytest.mark.parametrize("name", ["log.csv", "log.csv.gz", "log.parquet", "log.jsonl"])
@pytest.mark.parametrize("change", [pd.DataFrame.copy, with_dates, with_restarts, with_holes])
def test_the_parts_are_the_whole(log, tmp_path, name, change):
    path, log = tmp_path / name, change(log)
    if name.endswith("jsonl"):
        log.to_json(path, orient="records", lines=True, date_format="iso")
    else:
        (log.to_parquet if name.endswith("parquet") else log.to_csv)(path, index=False)
    found = [part.frame for part in read_parts(path, ReadOptions())]
    assert len(found) > 2
    joined = pd.concat(found, ignore_index=True)
    pd.testing.assert_frame_equal(joined, read_log(path).frame, check_exact=True)


def test_findings_name_the_lines_of_the_whole_file(log, tmp_path):
    log.loc[2700, "Voltage (V)"] = np.nan
    (tmp_path / "log.csv").write_text("A preamble\n\n" + log.to_csv(index=False))
    findings = [
        f for part in read_parts(tmp_path / "log.csv", ReadOptions()) for f in part.findings
    ]
    assert any("line 2704" in finding.message for finding in findings)


@pytest.mark.parametrize("fault", ["newest first", "reversed", "millivolts", "utf-16"])
def test_what_parts_could_misread_is_left_to_the_whole(log, tmp_path, fault):
    if fault == "newest first":
        log = log[::-1]
    elif fault == "reversed":
        log["Current (A)"] *= -1
    elif fault == "millivolts":
        log = log.rename(columns={"Voltage (V)": "Voltage"})
        log.loc[1500:, "Voltage"] *= 1000
    log.to_csv(tmp_path / "log.csv", index=False, encoding=fault if fault == "utf-16" else None)
    with pytest.raises(NotInParts):
        list(read_parts(tmp_path / "log.csv", ReadOptions()))
