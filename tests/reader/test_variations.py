"""The same test, saved in other ways, gives the same result or names the option that settles it."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reader.log_files import as_text, assert_true, hms, load, named, reported, truth

from cellzoo.data.columns import CURRENT, TIME, UNIX_TIME, VOLTAGE
from cellzoo.errors import CellzooError

T = truth()
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=120)
TIMES = [
    ("Time (s)", T.t),
    ("Time (ms)", T.t * 1000),
    ("Time (min)", T.t / 60),
    ("Time (h)", T.t / 3600),
    ("Time", hms(T.t)),
    ("Time", [f"0d {text}" for text in hms(T.t)]),
    ("Time", T.date),
    ("Time", T.t + 1.7e9),
    ("Timestamp", T.t * 1000 + 1.7e12),
    ("Date", T.t / 86400 + 45_000),
    *(
        ("Date Time", T.date.dt.strftime(form))
        for form in (
            "%d.%m.%Y %H:%M:%S",
            "%d/%m/%Y %H:%M:%S",
            "%m/%d/%y %I:%M:%S\u00a0%p",
            "%d-%b-%y %H:%M:%S",
            "%b %d, %Y %H:%M:%S",
            "%Y-%m-%dT%H:%M:%S.000+01:00",
        )
    ),
]


@SEEDED
@given(
    time=st.sampled_from(TIMES),
    milli=st.booleans(),
    temperature=st.sampled_from([("°C", T.c), ("K", T.c + 273.15), ("°F", T.c * 1.8 + 32)]),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|.", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str, str.lower, str.upper]),
    title=st.sampled_from(["", "Cell 7, café run\n\n", "sep=;\n", 'Notes: 12" rack\nmass,45,g\n']),
    units_row=st.booleans(),
    empty_rows=st.lists(st.integers(1, 90), max_size=3),
    order=st.permutations(range(4)),
)
def test_any_mix_of_variations(
    tmp_path_factory, time, milli, temperature, marks, encoding, line_end, case, title,
    units_row, empty_rows, order,
):  # fmt: skip
    prefix, factor = ("m", 1000) if milli else ("", 1)
    columns = [
        time,
        (f"Voltage ({prefix}V)", T.v * factor),
        (f"Current ({prefix}A)", T.i * factor),
        (f"Temperature ({temperature[0]})", temperature[1]),
    ]
    columns = {case(columns[index][0]): columns[index][1] for index in order}
    lines = as_text(columns, sep=marks[0], decimal=marks[1]).splitlines()
    if units_row:
        parts = [name.removesuffix(")").partition(" (") for name in columns]
        lines[:1] = [marks[0].join(part[index] for part in parts) for index in (0, 2)]
    for row in empty_rows:
        lines.insert(row, marks[0] * 3 * (row % 2))
    text = (title + "\n".join(lines) + "\n").replace("\n", line_end)
    log = load(tmp_path_factory.getbasetemp(), text.encode(encoding))
    assert_true(log, "tvic")
    assert not reported(log)


def _saved_logs():
    table, workbook = pd.DataFrame(named(T, "tvicq")), io.BytesIO()
    table.to_excel(workbook, index=False)
    dated = as_text({"Date": T.date, "Time": hms(T.t), "Step": T.step} | named(T, "vi"), sep=";")
    texts = [as_text(table).encode(), dated.encode("utf-16"), dated.encode()]
    return [*texts, table.to_parquet(), workbook.getvalue()]


@settings(SEEDED, max_examples=250)
@given(
    content=st.sampled_from(_saved_logs()),
    damage=st.lists(
        st.tuples(
            st.floats(0, 1),
            st.sampled_from([0, 1, 7, 200, 10**6]),
            st.binary(max_size=4) | st.text('0189,;.:-e"\n', max_size=5).map(str.encode),
        ),
        min_size=1,
        max_size=3,
    ),
)
def test_a_damaged_file_gives_a_sound_frame_or_a_message(tmp_path_factory, content, damage):
    for share, lost, gained in damage:
        at = int(share * len(content))
        content = content[:at] + gained + content[at + lost :]
    with warnings.catch_warnings(action="error"):
        try:
            frame = load(tmp_path_factory.getbasetemp(), content).frame
        except CellzooError as error:
            assert "log.dat: " in error.cause and error.fix
        else:
            assert len(frame) and frame[TIME].is_monotonic_increasing
            assert np.isfinite(frame[[TIME, VOLTAGE, CURRENT]].to_numpy()).all()


def grouped(values, form):
    return [format(value, form).translate(str.maketrans(",.", ".,")) for value in values]


def test_grouped_thousands_follow_the_decimal_mark_of_the_other_columns(tmp_path):
    columns = {"Time (s)": grouped(T.t, ",.1f"), "Voltage (V)": grouped(T.v, ".4f")}
    columns["Current (mA)"] = grouped(T.i * 1000, ",.0f")
    assert_true(load(tmp_path, as_text(columns, sep=";")))


def test_millions_grouped_by_spaces(tmp_path):
    spaced = [f"{t:,.0f}".replace(",", "\u00a0") for t in T.t * 1000]
    assert_true(load(tmp_path, {"Time (ms)": spaced} | named(T, "vi")))


def test_spreadsheet_dates_minutes_apart(tmp_path):
    slow = T.assign(t=T.index * 300.0)
    log = load(tmp_path, {"Timestamp": 45_592 + slow.t / 86400} | named(T, "vi"))
    assert_true(log, expected=slow)


def test_a_row_of_n_a_is_no_header(tmp_path):
    holed = T.astype({"v": object, "i": object})
    holed.loc[20, ["v", "i"]] = "n/a"
    assert_true(load(tmp_path, named(holed)), expected=T.drop(20))


def test_cells_that_carry_their_unit(tmp_path):
    columns = {"Time": T.t, "Voltage": T.v, "Current": [f"{i * 1000} mA" for i in T.i]}
    assert_true(load(tmp_path, columns))


def test_columns_parted_by_spaces(tmp_path):
    assert_true(load(tmp_path, pd.DataFrame(named(T)).to_string(index=False)), "tvic")


def test_date_and_time_of_day_in_two_columns(tmp_path):
    columns = {"Date": T.date.dt.strftime("%d.%m.%Y"), "Time": T.date.dt.time}
    log = load(tmp_path, columns | named(T, "vi"))
    assert_true(log)
    assert log.frame[UNIX_TIME][0] == T.date[0].timestamp()


def test_milliseconds_of_uptime_are_not_a_date(tmp_path):
    log = load(tmp_path, {"Time (ms)": T.t * 1000 + 1e9} | named(T, "vi"))
    assert_true(log, expected=T.assign(t=T.t + 1e6))


def test_day_and_month(tmp_path):
    def dated(start):
        dates = (T.date - T.date[0] + pd.Timestamp(start)).dt.strftime("%d/%m/%Y %H:%M:%S")
        return {"Date": dates} | named(T, "vi")

    over_midnight = load(tmp_path, dated("2024-02-03 23:30"))
    assert over_midnight.frame[UNIX_TIME][0] == pd.Timestamp("2024-02-03 23:30").timestamp()
    one_day = load(tmp_path, dated("2024-02-03 10:00"))
    assert_true(one_day)
    assert UNIX_TIME not in one_day.frame
    settled = load(tmp_path, dated("2024-02-03 10:00"), date_order="mdy")
    assert settled.frame[UNIX_TIME][0] == pd.Timestamp("2024-03-02 10:00").timestamp()


MINUTES = [f"{t // 60:.0f}:{t % 60:04.1f}" for t in T.t]


@pytest.mark.parametrize(
    ("content", "option", "value"),
    [
        (named(T, "tv") | {"Shunt": T.i}, "current_column", "shunt"),
        (named(T, "ti") | {"Voltage 1": T.v + 1, "Voltage 2": T.v}, "voltage_column", "4"),
        (named(T, "tv") | {"Current (\ufffdA)": T.i * 1e6}, "current_unit", "uA"),
        (named(T, "tv") | {"Current": T.i * 1000}, "current_unit", "mA"),
        (named(T, "t") | {"Voltage": T.v * 1000, "Current": T.i}, "current_unit", "A"),
        (named(T, "ti") | {"Voltage (V)": T.v * 1000}, "voltage_unit", "mV"),
        (named(T, "vi") | {"Time": MINUTES}, "time_unit", "min"),
        (named(T, "viq") | {"Time": T.t / 3600}, "time_unit", "h"),
        (named(T, "vi") | {"Time (s)": T.t / 60, "Date": T.date}, "time_unit", "min"),
        (named(T, "tv") | {"Current (A)": -T.i}, "discharge_positive", True),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(tmp_path, content, option, value):
    with pytest.raises(CellzooError, match="--" + option.replace("_", "-")):
        load(tmp_path, content)
    assert_true(load(tmp_path, content, **{option: value}))


def test_a_file_without_a_header_is_read_by_position(tmp_path):
    text = as_text(named(T), header=False)
    with pytest.raises(CellzooError, match="--time-column"):
        load(tmp_path, text)
    assert_true(load(tmp_path, text, time_column=1, voltage_column=2, current_column=3))


def test_a_given_encoding(tmp_path):
    content = as_text({"时间": T.t, "U": T.v, "电流": T.i}).encode("gbk")
    with pytest.raises(CellzooError):
        load(tmp_path, content)
    assert_true(load(tmp_path, content, encoding="gbk"))
