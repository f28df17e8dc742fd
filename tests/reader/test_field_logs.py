"""Logs of BMSs, shunts, drones and home automation, with invented numbers."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reader.log_files import as_text, assert_true, load, named, reported, truth

from cellzoo.data import columns
from cellzoo.data.columns import CURRENT, SOC, SOH, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.reader import NotALog, ReadOptions, read_log
from cellzoo.errors import CellzooError

T = truth()
CASES = Path(__file__).with_name("cases") / "field"
USUAL = {"rows": 20, "seconds": 1140, VOLTAGE: (50.45, 52), CURRENT: (-20, 0), TEMPERATURE: None}

# Each file: how it differs from the usual, what the user is warned of, and what is said.
READINGS = {
    "aux_12v_voltage.csv": ({}, set(), ["Took 'Pack Volts'", "not '12v Bat Volts'"]),
    "transmitter_voltage.csv": ({}, set(), ["Took 'RxBt(V)'", "not 'TxBat(V)'"]),
    "idle_charger_current.csv": ({}, set(), ["Took 'Shunt Charge", "not 'Generator"]),
    "milliamps_in_words.csv": ({}, set(), []),
    "time_remaining.csv": ({}, set(), ["Took 'timestamp'", "not 'time_remaining_s'"]),
    "time_remaining_empty.csv": ({}, set(), ["not 'time_remaining_s'"]),
    "sample_period.csv": ({}, set(), ["not 'samplePeriodMilliSec'"]),
    "mosfet_temperature.csv": ({TEMPERATURE: (18, 18)}, set(), ["not use 'Temp MOS'"]),
    "soc_in_other_units.csv": (
        {SOC: None, SOH: None},
        {"label-unit"},
        ["'SOC' is neither a fraction nor a percentage", "'state_of_health' is 0 in every row"],
    ),
    "json_lines.jsonl": ({}, set(), []),
    "instant_current.csv": ({}, set(), []),
    "long_home_assistant.csv": ({}, set(), ["a row for each reading"]),
    "long_influx.csv": ({}, set(), ["a row for each reading"]),
    "clocks_go_back.csv": (
        {"rows": 25, "seconds": 7200, VOLTAGE: (51, 52), CURRENT: (-5, -5)},
        {"clock-change"},
        ["change of clocks"],
    ),
    "slow_discharge.csv": (
        {"rows": 918, "seconds": 108488, VOLTAGE: (2.7935, 4.161), CURRENT: (-0.1, 0)}
        | {TEMPERATURE: (25, 25)},
        set(),
        [],
    ),
}


def said(log):
    return " ".join(finding.message for finding in log.findings)


@pytest.mark.parametrize("name", READINGS)
def test_right_readings(name):
    unusual, warned, words = READINGS[name]
    expected, log = USUAL | unusual, read_log(CASES / name)
    frame = log.frame
    assert (len(frame), np.ptp(frame[TIME])) == (expected.pop("rows"), expected.pop("seconds"))
    for column, bounds in expected.items():
        found = (frame[column].min(), frame[column].max()) if column in frame else None
        assert found == (bounds and pytest.approx(bounds)), column
    assert frame[VOLTAGE][0] == frame[VOLTAGE].max()
    assert reported(log) == warned
    assert all(each in said(log) for each in words), said(log)


@pytest.mark.parametrize("since_boot", [0, 1e9])
def test_microseconds_since_boot(tmp_path, since_boot):
    rows = pd.read_csv(CASES / "boot_microseconds.csv")
    text = as_text(rows.assign(timestamp=rows.timestamp + since_boot))
    with pytest.raises(CellzooError, match=r"--time-unit us \(59.8 s"):
        load(tmp_path, text)
    with pytest.raises(CellzooError, match=r"(?s)'discharged_mah'.*--discharge-positive"):
        load(tmp_path, text, time_unit="us")
    log = load(tmp_path, text, time_unit="us", discharge_positive=True)
    assert np.ptp(log.frame[TIME]) == pytest.approx(59.8)
    assert list(log.frame[CURRENT].agg(["min", "max"])) == [-30.2, -29.8]
    assert not reported(log)


def test_a_slow_discharge_with_a_reversed_sign_is_still_refused(tmp_path):
    rows = pd.read_csv(CASES / "slow_discharge.csv")
    rows["Current (A)"] *= -1
    with pytest.raises(CellzooError, match="--discharge-positive"):
        load(tmp_path, as_text(rows))


@pytest.mark.parametrize(
    ("key", "header", "factor"),
    [
        ("i", "MilliAmps", 1e3),
        ("i", "battery_milli_amps", 1e3),
        ("i", "current_microamperes_avg", 1e6),
        ("i", "Current (deciamps)", 10),
        ("i", "BATTERYMILLIAMPS", 1e3),
        ("v", "batteryvoltage", 1),
        ("i", "mA_battery", 1e3),
        ("v", "batteryMilliVolts", 1e3),
        ("v", "pack_centivolts", 100),
        ("t", "millis", 1e3),
        ("t", "time_micros", 1e6),
        ("t", "TimeUS", 1e6),
        ("t", "elapsedMilliSec", 1e3),
        ("c", "temp_deci_celsius", 10),
    ],
)
def test_units_in_words(tmp_path, key, header, factor):
    log = load(tmp_path, named(T, "tvic".replace(key, "")) | {header: T[key] * factor})
    assert_true(log, "tvic")
    assert not reported(log)


def local_dates(start):
    dates = pd.Timestamp(start, tz="Europe/Berlin") + pd.to_timedelta(T.t * 3, unit="s")
    return {"Timestamp": dates.dt.tz_localize(None)} | named(T, "vi")


def test_a_change_of_clocks(tmp_path):
    autumn, slower = pd.DataFrame(local_dates("2024-10-27 01:30")), T.assign(t=T.t * 3)
    assert_true(load(tmp_path, as_text(autumn)), expected=slower)
    assert_true(load(tmp_path, as_text(autumn[::-1])), expected=slower)
    assert "clocks may have gone forward" in said(load(tmp_path, local_dates("2024-03-31 01:30")))
    at_noon = as_text(autumn.assign(Timestamp=autumn.Timestamp + pd.Timedelta(hours=10)))
    with pytest.raises(CellzooError, match=r"(?s)change of clocks.*--time-order join"):
        load(tmp_path, at_noon)


def test_a_pack_of_400_cells(tmp_path):
    pack = T.assign(v=400 * T.v)
    assert_true(load(tmp_path, named(pack)), expected=pack)
    cells = {f"cell_{number}": T.v for number in range(1, 401)}
    for total in ({}, {"Pack Voltage": pack.v}):
        log = load(tmp_path, named(T, "ti") | total | cells)
        assert_true(log, expected=pack)
        assert columns.cell_voltage(400) in log.frame


def json_lines():
    rows = [
        {"ts": row.t, "bms": {"voltage": 2 * row.v, "current": row.i, "cells": [row.v, row.v]}}
        | ({"temp": row.c} if row.Index else {"note": "\ud800"})
        for row in T.itertuples()
    ]
    return [json.dumps(row) + "\n" for row in rows]


def test_json_lines_with_nested_and_missing_keys(tmp_path):
    lines, pack = json_lines(), T.assign(v=2 * T.v)
    text, listed = "".join(lines), [json.loads(line) for line in lines]
    printed = "# BMS 1.2\n" + text.replace("}\n", ', "fan": nan,}\n')
    for content in (text, text.encode("utf-16"), printed, json.dumps(listed, indent=1)):
        log = load(tmp_path, content)
        assert_true(log, expected=pack)
        assert list(log.frame[TEMPERATURE][1:]) == list(T.c[1:])
        assert list(log.frame[columns.cell_voltage(2)]) == list(T.v)


def test_json_lines_that_are_broken(tmp_path):
    lines, pack = json_lines(), T.assign(v=2 * T.v)
    lines[20] = "rebooting\n"
    lines[30] = '{"a":' * 5000 + "\n"
    with pytest.raises(CellzooError, match="--allow-cut-off"):
        load(tmp_path, "".join(lines)[:-9])
    log = load(tmp_path, "".join(lines)[:-9], allow_cut_off=True)
    assert_true(log, expected=pack.drop([20, 30, 89]))
    assert "2 lines have no JSON object, first line 21" in said(log)


@pytest.mark.parametrize("indent", [None, 2])
def test_a_json_document_is_no_log(tmp_path, indent):
    with pytest.raises(NotALog, match="JSON"):
        load(tmp_path, json.dumps({"cell": "A1", "limits": [{"a": 1}, {"a": 2}]}, indent=indent))


def test_a_table_below_a_line_of_json(tmp_path):
    assert_true(load(tmp_path, '{"cell": "A1", "rate": 2}\n' + as_text(named(T))))


def home_assistant(**signals):
    """Each entity's changes, a few milliseconds after those of the one before."""
    parts = []
    for late_ms, (name, values) in enumerate(signals.items()):
        when = (T.date + pd.Timedelta(milliseconds=late_ms)).dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        rows = {"entity_id": f"sensor.van_{name}", "state": values, "last_changed": when}
        parts.append(pd.DataFrame(rows)[values != values.shift()])
    return as_text(pd.concat(parts))


def test_home_assistant_records_only_changes(tmp_path):
    voltage = (T.v + 1e-7 * (T.index % 2)).astype(object)
    voltage[20] = "unavailable"
    text = home_assistant(current=T.i, temperature=T.c // 10 * 10, voltage=voltage)
    log = load(tmp_path, text)
    assert_true(log, expected=T.drop(20))
    assert set(log.frame[TEMPERATURE]) == {20}


def test_a_signal_is_chosen_by_its_whole_name(tmp_path):
    ripple = 1e-7 * (T.index % 2)
    text = home_assistant(left_voltage=T.v + 1, right_voltage=T.v + ripple, current=T.i)
    with pytest.raises(CellzooError, match="--voltage-column"):
        load(tmp_path, text)
    assert_true(load(tmp_path, text, voltage_column="sensor.van_right_voltage"), "vi")
    with pytest.raises(CellzooError, match=r"no current column among .*'voltage'"):
        load(tmp_path, home_assistant(voltage=T.v, power=T.i))


def influx(fields, tag="shed"):
    when = T.date.dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    text = ""
    for number, (field, values) in enumerate(fields.items()):
        text += "#group,false,false,true,false,false,true,true,true\n#default,_result,,,,,,,\n"
        rows = {"": "", "result": "", "table": number, "_start": when[0], "_time": when}
        rows |= {"_value": values, "_field": field, "_measurement": "bms", "site": tag}
        text += as_text(rows) + "\n"
    return text


def test_influxdb_with_its_annotations(tmp_path):
    fields = {"current_mA": T.i * 1000, "temperature": T.c, "voltage": T.v}
    assert_true(load(tmp_path, influx(fields)), "tvic")
    with pytest.raises(CellzooError, match="several devices"):
        load(tmp_path, influx(fields) + influx({"voltage": T.v + 0.1}, "barn"))


def test_a_long_dataframe_with_a_column_of_units():
    wide = pd.DataFrame({"time": T.t, "U": T.v, "I": T.i * 1000})
    long = wide.melt("time", var_name="signal").sample(frac=1, random_state=0)
    long["unit"] = long.signal.map({"U": "V", "I": "mA"})
    long.loc[5, "signal"] = "u."
    assert_true(read_log(long, ReadOptions()))
