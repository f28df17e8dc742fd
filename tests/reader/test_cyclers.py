"""Each maker's layout, filled with our own simulated test."""

import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from reader.log_files import as_text, assert_true, hms, load, named, reported, truth
from scipy.io import savemat

from cellzoo.data.columns import CYCLE, SOC, STEP, UNIX_TIME
from cellzoo.errors import CellzooError

T = truth()
KIND = T.step.map({1: "Rest", 2: "CC DChg", 3: "Rest", 4: "CC Chg"})
US_DATES = T.date.dt.strftime("%m/%d/%Y %I:%M:%S %p")
ARBIN = {
    "Data_Point": T.index,
    "Test_Time": T.t,
    "DateTime": T.t + 1.7e9,
    "Step_Time": T.step_t,
    "Step_Index": T.step,
    "Current": T.i,
    "Voltage": T.v,
    "Charge_Capacity": (T.i.clip(lower=0) * 0.01).cumsum() + 7,
    "Discharge_Capacity": (-T.i.clip(upper=0) * 0.01).cumsum() + 7,
    "dV/dt": 0.1,
    "Aux_Temperature_1 (C)": T.c,
}


def arbin():
    return as_text(ARBIN)


def basytec():
    columns = {"~Time[h]": T.t / 3600, "t-Step[h]": T.step_t / 3600, "Line": T.step, "U[V]": T.v}
    columns |= {"I[A]": T.i, "Ah-Step": T.step_q, "Ah[Ah]": T.q, "T1[\ufffdC]": T.c}
    return "~Basytec results\n~\n" + as_text(columns, sep="\t")


def biologic(time=T.t):
    columns = {"Ns": T.step, "I Range": 115, "time/s": time, "control/V": 0, "Ecell/V": T.v}
    columns |= {"<I>/mA": T.i * 1000, "Capacity/mA.h": T.step_q * 1000}
    columns |= {"(Q-Qo)/mA.h": T.q * 1000, "Temperature/°C": T.c}
    table = as_text(columns, sep="\t", decimal=",", float_format="%.9E").replace("\n", "\t\n", 1)
    return ("EC-Lab ASCII FILE\nNb header lines : 4\nI\t0,5\t1,0\n" + table).encode("cp1252")


def biologic_timestamped():
    return biologic(T.date.dt.strftime("%m/%d/%Y %H:%M:%S.000"))


def digatron():
    columns = {"Time Stamp": US_DATES, "Prog Time": hms(T.t), "Step Time": hms(T.step_t)}
    columns |= {"Voltage": T.v, "Current": T.i * 1000, "Temperature": T.c, "Capacity": T.q}
    head = "\r\nNominal Voltage, 3.7\r\nNominal Current, 3\r\n\0\r\n"
    units = ",\r\n,,,[V],[mA],[C],[Ah],\r\n"
    return head + as_text(columns, lineterminator=",\r\n").replace(",\r\n", units, 1)


def maccor():
    columns = {"Rec": T.index, "TestTime": T.t / 60, "StepTime": T.step_t / 60}
    columns |= {"Cap. [Ah]": T.step_q, "Current [A]": T.i.abs(), "Voltage [V]": T.v}
    columns |= {"Md": KIND.str.removeprefix("CC ").str[0], "DPT Time": US_DATES, "Temp 1": T.c}
    header, rows = as_text(columns, sep="\t").split("\n", 1)
    return f"Ch. max. V\t6.00 V\n\n{header}\n\n" + rows.replace("\n", "\t\n").rstrip()


def maccor_in_words():
    columns = {"Test (Sec)": T.t, "Step (Sec)": T.step_t, "Amp-hr": T.step_q, "Amps": T.i}
    columns |= {"Volts": T.v, "Temp": T.c, "DPt Time": US_DATES}
    return "Date of Test:\t03/14/2024\tFilename:\tcell 7\n" + as_text(columns, sep="\t")


def neware():
    columns = {"DataPoint": T.index, "Step Type": KIND, "Time": hms(T.step_t)}
    columns |= {"Cumulative Time": hms(T.t), "Current(A)": T.i, "Voltage(V)": T.v, "T1(℃)": T.c}
    return as_text(columns | {"Spec. Cap.(mAh/g)": 9, "Capacity(Ah)": T.step_q, "Date": T.date})


def neware_nested():
    lines = [
        "Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah),Chg. Time",
        ",Step Index,Step Type,Step Time,End Voltage(V)",
        ",,DataPoint,Time,Total Time,Current(A),Voltage(V),Capacity(Ah),T1(?)",
    ]
    outer = {0: "1,0,0.8,00:00:00,1,Rest,00:03:00,4.15,1", 5: ",2,CC DChg,00:24:00,3.27"}
    outer |= {45: "2,0.6,0,00:24:00\n,3,Rest,00:03:00,3.35", 50: ",4,CC Chg,00:24:00,4.01"}
    for row, own, total in zip(T.itertuples(), hms(T.step_t), hms(T.t), strict=True):
        lines += [outer[row.Index]] if row.Index in outer else []
        lines.append(f",,{row.Index},{own},{total},{row.i},{row.v},{row.step_q},{row.c}")
    return "\n".join(lines)


def novonix_quoted():
    columns = {"Run Time (h)": T.t / 3600, "Step Time (h)": T.step_t / 3600, "Current (A)": T.i}
    columns |= {"Potential (V)": T.v, "Capacity (Ah)": T.q, "Circuit Temperature (°C)": 40}
    rows = as_text(columns | {"Temperature (°C)": T.c}).splitlines()
    return "[Summary]\nNovonix\n[Data]\n" + "".join(f'"{row}"\n' for row in rows)


def battery_data_format():
    columns = {"test_time_second": T.t, "voltage_volt": T.v, "current_ampere": T.i}
    columns |= {"ambient_temperature_celsius": 20, "surface_temperature_celsius": T.c}
    return as_text(columns | {"net_capacity_ah": T.q})


@pytest.mark.parametrize(
    ("export", "maker", "warned"),
    [
        (arbin, "Arbin", set()),
        (basytec, "BaSyTec", set()),
        (biologic, "BioLogic", set()),
        (biologic_timestamped, "BioLogic", set()),
        (digatron, "Digatron", set()),
        (maccor, "Maccor", {"time-unit", "current-sign"}),
        (maccor_in_words, "Maccor", set()),
        (neware, "Neware", set()),
        (neware_nested, "Neware", set()),
        (novonix_quoted, "Novonix", set()),
        (battery_data_format, "Battery Data Format", set()),
    ],
)
def test_text_exports(tmp_path, export, maker, warned):
    log = load(tmp_path, export())
    assert_true(log, "tvicq")
    assert (log.format, reported(log)) == (f"{maker} text", warned)


def test_nested_records_take_their_cycle_and_step(tmp_path):
    frame = load(tmp_path, neware_nested()).frame
    assert list(frame[STEP]) == list(T.step)
    assert list(frame[CYCLE]) == [1] * 45 + [2] * 45


@pytest.mark.parametrize(
    "names",
    [
        "t,v,i,T",
        "TIME [S],VOLTAGE [V],CURRENT [A],TEMPERATURE [DEG C]",
        "Zeit / s,Spannung / V,Strom / A,Temperatur / °C",
        "elapsedSeconds,cellVoltage,packCurrent,cellTempC",
        "t_s,U_V,I_A,T_degC",
        "Time,Voltage_measured,Current_measured,Battery_Temp_degC",
        "时间(s),电压(V),电流(A),温度(℃)",
        "Czas [s],Napięcie [V],Prąd [A],Ogniwo [°C]",
        "Duration (sec),Volts,Amps,Temperature",
        '"Time\n(s)","Voltage\n(V)","Current\n(A)","Temperature\n(C)"',
    ],
)
def test_unlisted_cyclers(tmp_path, names):
    assert_true(load(tmp_path, f"{names}\n" + as_text(named(T), header=False)), "tvic")


def test_limits_and_set_points_are_not_measurements(tmp_path):
    decoys = {"Max Voltage (V)": 4.2, "Current Setpoint (A)": 9, "Aux Voltage (V)": 1, "OCV": 3}
    assert_true(load(tmp_path, decoys | named(T)))


def workbook(**sheets):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, header=name != "bare")
    return file.getvalue()


def test_workbook_with_data_over_several_sheets(tmp_path):
    data = pd.DataFrame(ARBIN | {"DateTime": T.date})
    summary = data.iloc[[44, 89], 1:8]
    content = workbook(
        Info=pd.DataFrame({"TEST REPORT": ["cell 7"]}),
        Channel_1=data[:40],
        Channel_1_2=data[40:70].iloc[:, ::-1],
        bare=data[70:].iloc[:, ::-1],
        Statistics=summary,
    )
    log = load(tmp_path, content)
    assert_true(log, "tvicq")
    assert log.frame[UNIX_TIME][0] == T.date[0].timestamp()
    assert not reported(log)


def test_sheets_of_different_tests_are_not_joined(tmp_path):
    first, second = pd.DataFrame(named(T)), pd.DataFrame(named(T.assign(v=T.v - 0.01)))
    with pytest.raises(CellzooError, match="--sheet"):
        load(tmp_path, workbook(a=second, b=first))
    assert_true(load(tmp_path, workbook(a=second, b=first), sheet="b"))


def test_workbook_with_numbers_typed_as_text(tmp_path):
    typed = [f"{v:,.0f}".replace(",", ".") if v else 0 for v in T.i * 1000]
    content = workbook(a=pd.DataFrame(named(T, "tv") | {"Current (mA)": typed}))
    with pytest.raises(CellzooError, match="--decimal"):
        load(tmp_path, content)
    assert_true(load(tmp_path, content, decimal=","))


def test_workbook_durations_of_under_and_over_a_day(tmp_path):
    book, late = Workbook(), T.assign(t=T.t + 85_000)
    book.active.append(["Time", "Voltage", "Current"])
    for row in late.itertuples():
        book.active.append([row.t / 86400, row.v, row.i])
    for form in ("[h]:mm:ss", "h:mm:ss"):
        for cell in book.active["A"]:
            cell.number_format = form
        book.save(file := io.BytesIO())
        assert_true(load(tmp_path, file.getvalue()), expected=late)


def test_a_stray_cell_in_the_far_corner_is_refused_before_it_takes_all_memory(tmp_path):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", '<dimension ref="A1:XFD1048576"/>')
    with pytest.raises(CellzooError, match="17,179,869,184 cells"):
        load(tmp_path, file.getvalue())


def test_matlab_struct_whose_counter_rises_on_discharge(tmp_path):
    fields = {"Time": T.t, "Voltage": T.v, "Current": T.i, "Ah": -T.q, "SOC": 1 + T.q}
    fields |= {"Chamber_Temp_degC": T.c * np.nan, "Battery_Temp_degC": T.c}
    file = io.BytesIO()
    savemat(file, {"meas": {name: v.to_numpy()[:, None] for name, v in fields.items()}})
    log = load(tmp_path, file.getvalue())
    assert_true(log, "tvicq")
    np.testing.assert_allclose(log.frame[SOC], 1 + T.q)


@pytest.mark.parametrize("time", [T.t, T.date, T.date.dt.tz_localize("CET"), T.date - T.date[0]])
def test_parquet(tmp_path, time):
    assert_true(load(tmp_path, pd.DataFrame({"time": time} | named(T, "vi")).to_parquet()))


def test_neware_binary_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastnda", None)
    with pytest.raises(CellzooError, match=r"cellzoo\[neware\]"):
        load(tmp_path, b"NEWARE20240314" + bytes(100))
