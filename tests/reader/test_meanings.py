"""A column is taken for what it does, not only for what it is called."""

import numpy as np
import pandas as pd
import pytest
from reader.log_files import as_text, assert_true, load, named, reported, truth

from cellzoo.data import columns
from cellzoo.data.columns import SOC, STEP, STEP_ID, TEMPERATURE, TIME, UNIX_TIME, VOLTAGE
from cellzoo.data.reader import NotALog
from cellzoo.errors import CellzooError

T = truth()
VI, TVI = named(T, "vi"), named(T, "tvi")


def said(log, code):
    return " ".join(finding.message for finding in log.findings if finding.code == code)


@pytest.mark.parametrize("form", ["%Y%m%d%H%M%S", "%y%m%d%H%M%S", "%m%d%H%M%S", "%H%M%S"])
@pytest.mark.parametrize("start", ["2024-10-14 09:58", "2023-12-31 23:30", "2024-02-29 23:30"])
def test_time_as_packed_digits(tmp_path, form, start):
    dates = T.date - T.date[0] + pd.Timestamp(start)
    log = load(tmp_path, {"time": dates.dt.strftime(form).astype(int)} | VI)
    assert_true(log)
    assert reported(log) == {"time-digits"}
    assert (UNIX_TIME in log.frame) == ("y" in form.lower())


@pytest.mark.parametrize("origin", [0, 1_010_101_000, 1_700_000_000])
@pytest.mark.parametrize("step", [0.5, 36, 100])
def test_seconds_are_not_packed_digits(tmp_path, origin, step):
    log = load(tmp_path, {"Time (s)": origin + step * T.index[:55]} | named(T[:55], "vi"))
    assert set(np.diff(log.frame[TIME])) == {step}


def test_t_min_is_time_only_where_nothing_else_is(tmp_path):
    assert_true(load(tmp_path, {"T_min": T.c - 1, "T_max": T.c + 1, "time": T.t} | VI), "tvic")
    assert_true(load(tmp_path, {"t_min": T.t / 60} | VI))


def test_the_parts_of_a_time_are_not_taken_for_the_time(tmp_path):
    with pytest.raises(CellzooError, match="--time-column"):
        load(tmp_path, {"Minutes": T.t // 60, "Seconds": T.t % 60} | VI)


def test_a_row_of_units_in_words(tmp_path):
    rows = as_text(named(T.assign(t=T.t / 60), "tvi"), header=False)
    assert_true(load(tmp_path, f"Time,Voltage,Current\nMinutes,Volts,Amps\n{rows}"))


def test_terminal_voltage_and_surface_and_fluid_temperatures(tmp_path):
    log = load(tmp_path, {"time": T.t, "VT": T.v, "I": T.i, "Tf": 20, "Ts": T.c})
    assert_true(log, "tvic")
    assert "'Tf'" in said(log, "temperature-unused")


@pytest.mark.parametrize("dead", [np.nan, 0, -40, -999, 3276.7])
def test_a_dead_sensor_does_not_hide_a_good_one(tmp_path, dead):
    log = load(tmp_path, TVI | {"Cell Temp (°C)": dead, "Chamber Temp (°C)": T.c})
    assert_true(log, "c")
    assert any("'Cell Temp (°C)'" in finding.message for finding in log.findings)


def test_a_sensor_that_drops_out_is_held_but_one_that_freezes_is_believed(tmp_path):
    log = load(tmp_path, TVI | {"Temp": T.c.where(T.index % 9 != 4, -40)})
    assert log.frame[TEMPERATURE].min() == 25
    cooling = 45 - T.index
    assert list(load(tmp_path, TVI | {"Temp": cooling}).frame[TEMPERATURE]) == list(cooling)


@pytest.mark.parametrize("name", ["Coolant Temperature [°C]", "NTC3", "Thermocouple A", "SetTemp"])
def test_a_temperature_that_is_not_used_is_named(tmp_path, name):
    alone, beside = load(tmp_path, TVI | {name: 20}), load(tmp_path, named(T) | {name: 20})
    assert (reported(alone), reported(beside)) == ({"temperature-unused"}, set())
    assert all(repr(name) in said(log, "temperature-unused") for log in (alone, beside))


def test_electrode_potentials(tmp_path):
    electrodes = {"time/s": T.t, "Ewe/V": T.v + 0.1, "Ece/V": 0.1, "I/A": T.i}
    assert_true(load(tmp_path, electrodes))
    log = load(tmp_path, named(T, "ti") | {"Cathode potential (V)": T.v + 0.1})
    assert reported(log) == {"electrode"}


def test_an_impedance_sweep_with_a_current_is_not_a_log(tmp_path):
    sweep = {"freq/Hz": 1000 * 0.9**T.index, "Re(Z)/Ohm": 0.02, "-Im(Z)/Ohm": 0.001}
    with pytest.raises(NotALog, match="impedance"):
        load(tmp_path, TVI | sweep)
    assert_true(load(tmp_path, TVI | sweep | {"freq/Hz": 1000.0 * (T.index == 47)}))


def test_swapped_sense_leads(tmp_path):
    log = load(tmp_path, named(T.assign(v=-T.v)))
    assert_true(log)
    assert reported(log) == {"voltage-sign"}


def test_a_half_cell_may_pass_through_zero_volts(tmp_path):
    half = T.assign(v=(T.v - 3.3).round(4))
    assert_true(load(tmp_path, named(half)), expected=half)


def test_two_channels_that_no_column_names(tmp_path):
    both = pd.concat([T, T.assign(v=T.v - 0.3)]).sort_index(kind="stable").reset_index()
    with pytest.raises(CellzooError, match="2 channels"):
        load(tmp_path, named(both))


def test_tests_of_one_cell_that_follow_each_other_are_one_log(tmp_path):
    assert_true(load(tmp_path, TVI | {"Test_ID": T.step}))
    assert_true(load(tmp_path, TVI | {"Cell ID": ["A1 ", "Al", *["A1"] * 88]}))
    with pytest.raises(CellzooError, match="'Cell ID'"):
        load(tmp_path, TVI | {"Cell ID": T.step})


def test_a_depth_of_discharge_is_not_an_soc(tmp_path):
    assert SOC in load(tmp_path, TVI | {"SOC": 1 + T.q}).frame
    log = load(tmp_path, TVI | {"SOC": -T.q})
    assert (SOC in log.frame, reported(log)) == (False, {"soc-direction"})


def test_named_counters_show_a_reversed_sign_where_the_voltage_is_flat(tmp_path):
    counters = {
        "chgAh": T.i.clip(lower=0).cumsum() / 100,
        "disAh": T.i.clip(upper=0).cumsum() / -100,
    }
    flat = named(T.assign(v=3.3, i=-T.i), "tvi") | counters
    with pytest.raises(CellzooError, match="--discharge-positive"):
        load(tmp_path, flat)
    assert_true(load(tmp_path, flat, discharge_positive=True), "iq")


@pytest.mark.parametrize("spike", [{"i": 60.0}, {"i": -60.0, "v": 2.0}, {"i": 60.0, "v": 2.0}])
def test_a_spike_in_the_first_row_does_not_decide_the_sign(tmp_path, spike):
    spiked = T[5:45].copy()
    spiked.loc[5, list(spike)] = list(spike.values())
    assert_true(load(tmp_path, named(spiked)), expected=spiked)
    with pytest.raises(CellzooError, match="--discharge-positive"):
        load(tmp_path, named(spiked.assign(i=-spiked.i)))


def test_steps(tmp_path):
    rows_in_step = T.groupby("step").cumcount() + 1
    frame = load(tmp_path, TVI | {"step_index": rows_in_step, "step_id": T.step}).frame
    assert list(frame[STEP_ID]) == list(frame[STEP]) == list(T.step)
    assert list(load(tmp_path, TVI | {"step_index": T.step}).frame[STEP_ID]) == list(T.step)
    assert STEP_ID not in load(tmp_path, TVI | {"step_index": rows_in_step}).frame


@pytest.mark.parametrize(
    ("header", "factor"),
    [("Cell {} Voltage [V]", 1), ("cell_{:02}_mV", 1000), ("Vcell{}", 1000), ("U{}", 1)],
)
@pytest.mark.parametrize("has_total", [True, False])
def test_a_voltage_for_each_cell(tmp_path, header, factor, has_total):
    cells = {header.format(n): (T.v + n / 100) * factor for n in (2, 1, 10)}
    total = {"Pack Voltage [V]": 3 * T.v + 0.13} if has_total else {}
    frame = load(tmp_path, named(T, "ti") | cells | total).frame
    np.testing.assert_allclose(frame[VOLTAGE], 3 * T.v + 0.13)
    found = columns.cell_voltage_columns(frame.columns)
    assert list(found) == ["1", "2", "10"]
    np.testing.assert_allclose(frame[found["10"]], T.v + 0.1)
    pd.testing.assert_frame_equal(load(tmp_path, as_text(frame)).frame, frame)


def test_voltages_that_are_not_cells_in_series(tmp_path):
    assert list(load(tmp_path, TVI | {"V1": T.v, "V2": T.v}).frame)[3:] == []
    with pytest.raises(CellzooError, match="--voltage-column"):
        load(tmp_path, named(T, "ti") | {f"V{n}": n * T.v for n in (1, 2, 3)})


def test_a_bms_that_sleeps_through_most_of_the_log(tmp_path):
    pack = T.assign(v=96 * T.v)
    asleep = pd.DataFrame({"t": 3240 + 36.0 * np.arange(300), "v": 0.0, "i": 0.0, "c": -40.0})
    log = load(tmp_path, named(pd.concat([pack, asleep], ignore_index=True)))
    assert_true(log, "tvic", pack)
    assert "300 rows" in said(log, "missing-values")


def test_a_voltage_that_is_logged_less_often_costs_no_current(tmp_path):
    log = load(tmp_path, named(T.assign(v=T.v.where(T.index % 3 == 0))))
    assert_true(log, "ti")
    assert reported(log) == {"rows-aligned"}


@pytest.mark.parametrize("last", ["21.5", ""])
@pytest.mark.parametrize("name", ["Temperature", "Odometer"])
def test_a_whole_last_row_needs_no_line_end(tmp_path, name, last):
    values = [f"21.{n % 9 + 1}5" for n in range(89)] + [last]
    assert_true(load(tmp_path, as_text(TVI | {name: values}).rstrip("\n")))
