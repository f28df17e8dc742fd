"""Small logs with invented numbers, under the headers and in the layouts of real ones."""

from pathlib import Path

import numpy as np
import pytest
from reader.log_files import reported

from cellzoo.data.columns import CURRENT, NET_CAPACITY, SOC, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.reader import NotALog, ReadOptions, read_log
from cellzoo.errors import CellzooError

CASES = Path(__file__).with_name("cases")
USUAL = {"rows": 20, "seconds": 1140, VOLTAGE: (3.76, 4.18), CURRENT: (-2, 0), TEMPERATURE: None}
WARMING = {TEMPERATURE: (25, 28.8)}
BY_POSITION = {"time_column": 1, "current_column": 2, "voltage_column": 3}

# Each file: how it differs from the usual, what the user is warned of, and its options.
READINGS = {
    "biologic_abs_current.mpt": ({}, set(), {}),
    "biologic_coulombs.mpt": ({"seconds": 190}, set(), {}),
    "biologic_three_electrode.mpt": ({CURRENT: (-0.002, 0)}, set(), {}),
    "cell_temp_empty.csv": ({TEMPERATURE: (35, 35)}, set(), {}),
    "channels_in_turn.csv": ({}, {"rows-aligned"}, {}),
    "dead_sensor.csv": ({TEMPERATURE: (0, 0)}, {"temperature-stuck"}, {}),
    "digatron_ss_xxx.csv": (WARMING, set(), {}),
    "gamry.dta": ({}, set(), {}),
    "labview.lvm": ({}, set(), BY_POSITION),
    "landt_soc_dod.csv": (
        {"rows": 41, "seconds": 7200, VOLTAGE: (3.16, 4.19), CURRENT: (-1, 1), SOC: None},
        {"soc-direction"},
        {},
    ),
    "maccor_minutes_early_day.txt": ({}, {"time-unit", "current-sign"}, {}),
    "ms_labelled_s_early_day.csv": ({"seconds": 19}, set(), {"time_unit": "ms"}),
    "nasa_layout.mat": ({"rows": 40, "seconds": 2340, CURRENT: (-2, 2), **WARMING}, set(), {}),
    "negative_voltage_rows.csv": ({"rows": 26, "seconds": 1740}, {"missing-values"}, {}),
    "nested_struct.mat": ({}, set(), {}),
    "neware_chinese_bts7.csv": ({NET_CAPACITY: (-0.5667, 0)}, {"time-joined"}, {}),
    "neware_chinese_gbk.csv": ({NET_CAPACITY: (-0.5667, 0), **WARMING}, set(), {}),
    "packed_digit_time.csv": (
        {"seconds": 190, VOLTAGE: (338.4, 376.2), CURRENT: (-40, 0), TEMPERATURE: (26, 26)},
        {"time-digits"},
        {},
    ),
    "seconds_header.csv": ({}, set(), {}),
    "two_channels_interleaved.csv": ({VOLTAGE: (3.46, 3.88)}, set(), {"channel": 2}),
}


@pytest.mark.parametrize("name", READINGS)
def test_right_readings(name):
    unusual, warned, options = READINGS[name]
    expected, log = USUAL | unusual, read_log(CASES / name, ReadOptions(**options))
    frame = log.frame
    assert (len(frame), np.ptp(frame[TIME])) == (expected.pop("rows"), expected.pop("seconds"))
    for column, bounds in expected.items():
        found = (frame[column].min(), frame[column].max()) if column in frame else None
        assert found == (bounds and pytest.approx(bounds)), column
    assert reported(log) == warned


@pytest.mark.parametrize(
    ("name", "kind", "words"),
    [
        ("ms_labelled_s_early_day.csv", CellzooError, "--time-unit"),
        ("two_channels_interleaved.csv", CellzooError, "(?s)'Test_ID'.*--channel"),
        ("eis_sweep.txt", NotALog, "impedance sweep"),
    ],
)
def test_refusals(name, kind, words):
    with pytest.raises(kind, match=words):
        read_log(CASES / name)


@pytest.mark.parametrize("sheet", ["DYNData", "script1", "DYNData.script1"])
def test_a_nested_struct_is_named_in_whole_or_in_part(sheet):
    assert len(read_log(CASES / "nested_struct.mat", ReadOptions(sheet=sheet)).frame) == 20


def test_signals_on_rows_of_their_own_change_together():
    frame = read_log(CASES / "channels_in_turn.csv").frame
    assert list(frame[VOLTAGE] == 4.18) == list(frame[CURRENT] == 0)
