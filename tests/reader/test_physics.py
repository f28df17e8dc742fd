"""Faults in what a log says, as against how it is saved."""

import numpy as np
import pandas as pd
import pytest
from reader.log_files import as_text, assert_true, load, named, reported, truth

from cellzoo.data.columns import NET_CAPACITY, SOC, TEMPERATURE, TIME
from cellzoo.errors import CellzooError

T = truth()


def changed(key, rows, value):
    log = T.astype({key: object})
    log.loc[rows, key] = value
    return log


@pytest.mark.parametrize("rows", [slice(None), slice(5, 45), slice(50, None), slice(3, 8)])
def test_a_reversed_sign_is_refused(tmp_path, rows):
    part = T[rows]
    assert not reported(load(tmp_path, named(part)))
    with pytest.raises(CellzooError, match="--discharge-positive"):
        load(tmp_path, named(part.assign(i=-part.i)))


def test_a_sign_given_against_the_voltage_is_kept_with_a_warning(tmp_path):
    log = load(tmp_path, named(T), discharge_positive=True)
    assert_true(log, expected=T.assign(i=-T.i))
    assert reported(log) == {"current-sign"}


def test_current_without_a_sign(tmp_path):
    unsigned = named(T.assign(i=T.i.abs()))
    with pytest.raises(CellzooError, match="no sign"):
        load(tmp_path, unsigned)
    state = np.select([T.i < 0, T.i > 0], ["Discharge", "Charge"], "Rest")
    assert_true(load(tmp_path, unsigned | {"State": state}))
    assert_true(load(tmp_path, named(T.assign(i=-T.i)) | {"State": state}))


@pytest.mark.parametrize(
    ("columns", "code"),
    [
        (named(T.assign(t=T.step_t)) | {"Step": T.step}, "time-joined"),
        (named(T.assign(t=T.step_t)) | {"Date": T.date}, "time-from-dates"),
        (named(T[::-1]), "time-reversed"),
        (named(T.iloc[[*range(20), 21, 20, *range(22, 90)]]), "time-sorted"),
        (named(pd.concat([T[:60], T[40:]], ignore_index=True)), "duplicate-rows"),
    ],
)
def test_time_that_falls_for_a_plain_reason_is_repaired(tmp_path, columns, code):
    log = load(tmp_path, columns)
    assert_true(log)
    assert reported(log) == {code}


def test_time_of_day_passes_midnight(tmp_path):
    log = load(tmp_path, named(T, "vi") | {"Time": T.date.dt.time})
    assert_true(log, expected=T.assign(t=T.t + 23.5 * 3600))


@pytest.mark.parametrize(
    ("faulty", "order"),
    [(T.assign(t=T.step_t), "join"), (T.sample(frac=1, random_state=0), "sort")],
)
def test_time_that_falls_for_no_plain_reason_is_refused(tmp_path, faulty, order):
    with pytest.raises(CellzooError, match=f"--time-order {order}"):
        load(tmp_path, named(faulty))
    assert_true(load(tmp_path, named(faulty), time_order=order))


@pytest.mark.parametrize("stray", [0, 1e6])
def test_a_wrong_time_at_each_step_is_not_step_time(tmp_path, stray):
    log = load(tmp_path, named(changed("t", [5, 45, 50], stray)) | {"Step": T.step})
    assert_true(log, expected=T.assign(t=T.t - 36 * T.index.isin([5, 45, 50])))
    assert "3 rows, first at line 7" in log.findings[0].message


def test_seconds_converted_twice(tmp_path):
    year_long = pd.DataFrame({"t": np.arange(1000) * 36000, "v": 3.7, "i": 0.001})
    with pytest.raises(CellzooError, match=r"(?s)1\.1 years.*--time-divisor 3600"):
        load(tmp_path, named(year_long, "tvi"))
    assert load(tmp_path, named(year_long, "tvi"), time_divisor=3600).frame[TIME][1] == 10


def test_unlabelled_milliseconds_are_doubted(tmp_path):
    assert reported(load(tmp_path, {"Time": T.t * 1000} | named(T, "vi"))) == {"time-unit"}


def test_a_gap_is_reported_and_left_open(tmp_path):
    part = T.drop(range(10, 30))
    log = load(tmp_path, named(part))
    assert_true(log, expected=part)
    assert reported(log) == {"gap"}
    assert "756 s" in log.findings[0].message


def test_repeated_rows_stay(tmp_path):
    doubled = T.iloc[[*range(90), 89]]
    log = load(tmp_path, named(doubled))
    assert_true(log, expected=doubled)
    assert [finding.code for finding in log.findings] == ["repeated-time"]


@pytest.mark.parametrize(
    ("key", "cell"),
    [
        ("v", ""),
        ("v", "#N/A"),
        ("v", 0),
        ("v", 65535),
        ("i", -999),
        ("i", "inf"),
        ("t", "?"),
        ("t", 1e307),
    ],
)
def test_a_row_without_a_measurement_is_left_out_by_line(tmp_path, key, cell):
    log = load(tmp_path, named(changed(key, [20], cell)))
    assert_true(log, expected=T.drop(20))
    assert log.findings[0].severity == "excluded"
    assert "line 22" in log.findings[0].message


def test_a_line_that_lost_a_cell_does_not_shift_its_columns(tmp_path):
    lines = as_text(named(T)).splitlines(keepends=True)
    lines[21] = lines[21].replace(f",{T.v[20]}", "")
    log = load(tmp_path, "".join(lines))
    assert_true(log, expected=T.drop(20))
    assert reported(log) == {"broken-lines"}


def test_exports_pasted_together(tmp_path):
    first = as_text(named(T[:60]))
    assert_true(load(tmp_path, first + as_text(named(T[60:]))))
    milliamperes = as_text(named(T[60:].assign(i=T.i * 1000))).replace("(A)", "(mA)")
    for second in (as_text(named(T[60:], "tivc")), milliamperes):
        with pytest.raises(CellzooError, match="another table starts at line 62"):
            load(tmp_path, first + second)


def test_a_short_first_table_is_not_skipped(tmp_path):
    with pytest.raises(CellzooError, match="another table"):
        load(tmp_path, as_text(named(T[:20])) + as_text(named(T[20:], "tivc")))


def test_temperature_is_held_for_a_short_time_only(tmp_path):
    log = load(tmp_path, named(changed("c", range(20, 40), -999)))
    assert list(log.frame[TIME]) == list(T.t.drop(range(30, 40)))
    assert set(log.frame[TEMPERATURE][19:30]) == {T.c[19]}
    assert reported(log) >= {"temperature-held", "temperature-missing"}


def test_a_given_temperature(tmp_path):
    assert TEMPERATURE not in load(tmp_path, named(T, "tvi")).frame
    for keys, warned in (("tvi", set()), ("tvic", {"temperature-given"})):
        log = load(tmp_path, named(T, keys), temperature_c=-10)
        assert (set(log.frame[TEMPERATURE]), reported(log)) == ({-10}, warned)


@pytest.mark.parametrize(
    "counter",
    [
        {"Ah": T.q + 5},
        {"Ah": -T.q},
        {"Ah": T.step_q},
        {"Ah": T.step_q * np.sign(T.i)},
        {"Ah": (T.i.abs() * 0.01).cumsum()},
        {"Capacity": T.q * 1000},
        {
            "Q charge/mA.h": T.step_q * (T.i > 0) * 1e3,
            "Q discharge/mA.h": T.step_q * (T.i < 0) * 1e3,
        },
    ],
)
def test_counters_become_net_charge(tmp_path, counter):
    assert_true(load(tmp_path, named(T) | counter), "q")


def test_a_counter_that_passes_through_zero_has_not_reset(tmp_path):
    assert_true(load(tmp_path, named(T.assign(q=T.q + 0.405), "tviq")), "q")


def test_a_counter_that_does_not_follow_the_current_is_not_used(tmp_path):
    log = load(tmp_path, named(T.assign(q=T.q * 2.5), "tviq"))
    assert NET_CAPACITY not in log.frame
    assert reported(log) == {"counter-disagrees"}


def test_a_signed_counter_does_not_hide_a_current_without_sign(tmp_path):
    flat = T.assign(i=T.i.abs(), v=3.3)
    assert reported(load(tmp_path, named(flat, "tviq"))) == {"counter-disagrees"}


def test_a_counter_that_jumps_is_reported(tmp_path):
    log = load(tmp_path, named(T.assign(q=T.q - 0.06 * (T.index > 20)), "tviq"))
    assert reported(log) == {"counter-jump"}


def test_labels(tmp_path):
    log = load(tmp_path, named(T) | {"SoC": 110 + 100 * T.q})
    np.testing.assert_allclose(log.frame[SOC], 1.1 + T.q)
    assert reported(log) == {"label-range"}
