"""Logs in MATLAB's nested structs, in gzip files and in DataFrames."""

import gzip
import io

import h5py
import numpy as np
import pandas as pd
import pytest
from reader.log_files import as_text, assert_true, load, named, truth
from scipy.io import savemat

import cellzoo
from cellzoo.data.columns import TIME, UNIX_TIME
from cellzoo.data.reader import read_log, table
from cellzoo.errors import CellzooError

T = truth()


def vectors(log, time="t"):
    return {name: log[key].to_numpy() for name, key in {"Time": time, "V": "v", "I": "i"}.items()}


def steps(dated=True):
    """Each step with a clock of its own, and an impedance measurement among them."""
    elements = []
    for _, rows in T.groupby("step"):
        start = rows.date.iloc[0] - pd.Timedelta(seconds=rows.step_t.iloc[0])
        date = {"time": np.array(start.timetuple()[:6], float)} if dated else {}
        elements.append({"type": "step", **date, "data": vectors(rows, "step_t")})
    return [*elements[:2], elements[2] | {"data": {"Re": np.ones(4)}}, *elements[2:]]


def version_5(variables):
    savemat(file := io.BytesIO(), variables)
    return file.getvalue()


def version_7_3(variables):
    """HDF5 behind MATLAB's header. Each field of a struct array is a list of references."""

    def put(parent, name, value):
        if isinstance(value, dict | list):
            node, kind = parent.create_group(name), "struct"
            for key in value if isinstance(value, dict) else value[0]:
                if isinstance(value, dict):
                    put(node, key, value[key])
                else:
                    refs = [put(store, f"{key}{n}", each[key]).ref for n, each in enumerate(value)]
                    node.create_dataset(key, data=[[ref] for ref in refs], dtype=h5py.ref_dtype)
        elif isinstance(value, str):
            node = parent.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2"))
            kind = "char"
        else:
            node, kind = parent.create_dataset(name, data=value[None, :]), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(file := io.BytesIO(), "w", userblock_size=512) as hdf5:
        store = hdf5.create_group("#refs#")
        for name, value in variables.items():
            put(hdf5, name, value)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:]


@pytest.mark.parametrize("save", [version_5, version_7_3])
def test_nested_structs_and_struct_arrays(tmp_path, save):
    assert_true(load(tmp_path, save({"test": {"cell": {"record": vectors(T)}}})))
    log = load(tmp_path, save({"B1": {"cycle": steps()}}))
    assert_true(log)
    assert log.frame[UNIX_TIME][0] == T.date[0].timestamp()


def test_elements_without_dates_are_joined_only_on_request(tmp_path):
    content = version_5({"cycle": steps(dated=False)})
    with pytest.raises(CellzooError, match="--time-order join"):
        load(tmp_path, content)
    assert_true(load(tmp_path, content, time_order="join"))
    assert_true(load(tmp_path, content, sheet="cycle(2)"), "vi", T[T.step == 2])


def test_a_struct_for_each_row(tmp_path):
    assert_true(load(tmp_path, version_5({"log": pd.DataFrame(vectors(T)).to_dict("records")})))


def test_several_structs_are_named(tmp_path):
    content = version_5({"data": {"script1": vectors(T[:50]), "script11": vectors(T)}})
    with pytest.raises(CellzooError, match=r"data\.script1, data\.script11"):
        load(tmp_path, content)
    assert_true(load(tmp_path, content, sheet="script1"), expected=T[:50])
    with pytest.raises(CellzooError, match="Did you mean"):
        load(tmp_path, content, sheet="data.scirpt1")


def test_gzip(tmp_path, monkeypatch):
    for content in (as_text(named(T)).encode(), pd.DataFrame(named(T)).to_parquet()):
        assert_true(load(tmp_path, gzip.compress(content)), "tvic")
    monkeypatch.setattr(table, "_RATIO_FROM_BYTES", 1000)
    with pytest.raises(CellzooError, match="the limit"):
        load(tmp_path, gzip.compress(bytes(10**6)))


OWN = pd.DataFrame({"U [mV]": T.v * 1000, "Strom": T.i, "note": "ok"})


@pytest.mark.parametrize(
    "frame",
    [
        OWN.assign(minutes=T.t / 60),
        OWN.assign(when=T.date),
        OWN.assign(Date=T.date.astype(str)),
        OWN.set_index(pd.DatetimeIndex(T.date.to_numpy()).tz_localize("CET")),
        OWN.set_index(pd.to_timedelta(T.t.to_numpy(), "s")),
        OWN.set_index(T.t.rename("time")),
        OWN.assign(time=T.t).set_index("time", drop=False),
        OWN.assign(time=T.t).convert_dtypes(),
        OWN.assign(time=T.t).astype(object),
        pd.DataFrame({("Time", "h"): T.t / 3600, ("U", "V"): T.v, ("I", "mA"): T.i * 1000}),
    ],
)
def test_a_dataframe_is_read_as_a_file_is_and_left_alone(frame):
    before = frame.copy()
    log = read_log(frame)
    assert_true(log)
    log.frame.iloc[:] = 0
    pd.testing.assert_frame_equal(frame, before)


def test_rows_say_where_in_the_dataframe_each_came_from():
    frame = OWN.assign(time=T.t).astype(object)[::-1]
    frame.iloc[3, 0] = "#N/A"
    log = read_log(frame)
    assert list(log.frame[TIME]) == list(frame.time.iloc[log.rows]) == list(T.t.drop(86))
    assert "position 3" in log.findings[0].message


@pytest.mark.parametrize(
    ("thing", "words"), [(OWN, "no time column"), (pd.DataFrame(), "no time"), ([1], "a list")]
)
def test_what_is_no_log(thing, words):
    with pytest.raises(CellzooError, match=words):
        cellzoo.read(thing)
