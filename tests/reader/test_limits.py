"""Oversized, damaged and oddly named files give a message, and cost no other file its result."""

import io
import json
import os
import random
import struct
import subprocess
import sys
import zipfile
import zlib

import h5py
import numpy as np
import pandas as pd
import pytest
from reader import fuzz
from reader.log_files import as_text, assert_true, load, named, truth
from scipy.io import savemat

from cellzoo.api import prediction
from cellzoo.data.intake.sources import source_files
from cellzoo.data.reader import read_log, roles
from cellzoo.data.reader.table import MAX_COLUMNS
from cellzoo.errors import CellzooError

T = truth()
CLEAN = as_text(named(T)).encode()
MAT_HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's names and limits")

CAPPED = """
import json, resource, sys
from cellzoo.data.reader import read_log
from cellzoo.errors import CellzooError
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
for path in sys.argv[1:]:
    try:
        print(len(read_log(path).frame))
    except CellzooError as error:
        print(error.cause)
"""


def mat_array(kind, shape, inner_bytes):
    """The start of an unnamed array of this class, up to what it holds."""
    return struct.pack("<14I", 14, 40 + inner_bytes, 6, 8, kind, 0, 5, 8, *shape, 1, 0, 0, 0)[:48]


def compressed_mat(*parts):
    packer = zlib.compressobj(1)
    packed = b"".join([*map(packer.compress, parts), packer.flush()])
    return MAT_HEADER + struct.pack("<II", 15, len(packed)) + packed


@on_linux
def test_oversized_files_under_a_cap_on_memory_and_time(tmp_path):
    zeros = [struct.pack("<II", 2, 2 * 10**8), *[bytes(10**6)] * 200]
    nested = [mat_array(1, (1, 1), 48 * level + 8) for level in reversed(range(50_000))]
    with h5py.File(hdf5 := io.BytesIO(), "w", userblock_size=512) as file:
        file.create_dataset("Time", (10**9,), float, chunks=True)
    contents = {
        "line 1 is over the limit": b"1," * 10**6,
        "line 92 is over the limit": CLEAN + b"1," * 10**6 + b"\n",
        "line 3 is over the limit": b'{"t": 1}\n{"t": 2}\n{"t": "' + b"x" * 10**6,
        "9,000 columns": b"\n".join([b"x," * 9000, b"1," * 9000, b"2," * 9000]),
        "or more when unpacked": compressed_mat(mat_array(6, (2 * 10**8, 1), 0), *zeros),
        "bytes or more when unpacked": MAT_HEADER + mat_array(1, (10**9, 10**9), 0),
        "8,000,000,000 bytes": b"MATLAB 7.3 MAT-file".ljust(128) + hdf5.getvalue()[128:],
        "levels or more": compressed_mat(*nested, struct.pack("<II", 14, 0)),
        "90": CLEAN + bytes(10**7),
    }
    paths = [tmp_path / str(number) for number in range(len(contents))]
    for path, content in zip(paths, contents.values(), strict=True):
        path.write_bytes(content)
    printed = subprocess.check_output([sys.executable, "-c", CAPPED, *paths], text=True)
    for expected, line in zip(contents, printed.splitlines(), strict=True):
        assert expected in line


def test_each_of_very_many_headers_is_worked_out_once(tmp_path):
    wide = named(T) | {f"signal {number}": 1 for number in range(MAX_COLUMNS - 4)}
    roles.parse.cache_clear()
    assert_true(load(tmp_path, wide))
    assert roles.parse.cache_info().misses < 2.1 * MAX_COLUMNS


def test_seeded_damage_to_every_case(tmp_path):
    dice, seeds = random.Random(0), fuzz.seeds()
    pieces = [b"", b"\n", b",", b'"', b"-", b"e99", b"\0", b"\xff", b"nan", b":", b"{", b"0" * 30]
    for _ in range(300):
        content = dice.choice(seeds)
        for _ in range(dice.choice([1, 2, 8])):
            at, other = dice.randrange(len(content) + 1), dice.choice(seeds)
            start = dice.randrange(len(other))
            gained = dice.choice([*pieces, other[start : start + 40]])
            content = content[:at] + gained + content[at + dice.choice([0, 1, 4, 500]) :]
        fuzz.check(content + bytes([dice.randrange(1, 20)]), tmp_path)


@on_linux
def test_every_format_under_a_name_that_is_not_utf_8(tmp_path):
    table, path = pd.DataFrame(named(T)), tmp_path / os.fsdecode(b"caf\xe9.dat")
    savemat(matlab := io.BytesIO(), {"t": T.t.values, "v": T.v.values, "i": T.i.values})
    table.to_excel(workbook := io.BytesIO(), index=False)
    lines = table.to_json(orient="records", lines=True).encode()
    for content in (CLEAN, lines, table.to_parquet(), matlab.getvalue(), workbook.getvalue()):
        path.write_bytes(content)
        assert_true(read_log(path))


ODD_NAMES = [os.fsdecode(b"caf\xe9.csv"), "x" * 245 + ".csv", "y" * 255, "\x1b[2Jred.csv"]


@pytest.fixture
def odd_folder(tmp_path):
    (folder := tmp_path / "logs").mkdir()
    for name in ODD_NAMES:
        (folder / name).write_bytes(CLEAN)
    return folder


@on_linux
@pytest.mark.parametrize("out", ["estimates", "all.csv"])
def test_predict_on_a_folder_of_odd_names(cli, odd_folder, tmp_path, out):
    out, page = tmp_path / f"\x1b[1m{out}", tmp_path / "page.html"
    outcome = cli("predict", "lg-hg2-fusion", odd_folder, "-o", out, "--plot", page)
    assert outcome.code == 0
    assert "\x1b" not in outcome.out + outcome.err
    tables = [pd.read_csv(path) for path in (out.iterdir() if out.is_dir() else [out])]
    assert sum(map(len, tables)) == 90 * len(ODD_NAMES)
    assert "caf" in page.read_text(encoding="utf-8")


@on_linux
@pytest.mark.parametrize("name", ODD_NAMES, ids=range(len(ODD_NAMES)))
def test_inspect_and_convert_odd_names(cli, odd_folder, tmp_path, name):
    for command, out in (("inspect", "\x1b[1mpage.html"), ("convert", name)):
        outcome = cli("data", command, odd_folder / name, "-o", tmp_path / out)
        assert (outcome.code, "\x1b" in outcome.out) == (0, False)
        assert (tmp_path / out).exists()


@on_linux
def test_a_name_that_is_not_utf_8_can_name_a_trace(odd_folder):
    with source_files(odd_folder) as files:
        assert "caf%E9" in [file.stem for file in files]


def test_one_bad_file_costs_no_other_its_estimates(cli, tmp_path, monkeypatch):
    (folder := tmp_path / "logs").mkdir()
    (folder / "a.zip").write_bytes(b"PK\3\4 cut off")
    (folder / "b.jsonl").write_text('{"level": 1, "text": "boot"}\n' * 3)
    (folder / "c.csv").write_bytes(CLEAN)
    with zipfile.ZipFile(folder / "d.zip", "w") as archive:
        archive.writestr("good.csv", CLEAN)

    def fail_on_c(path, options):
        return read_log(path, options) if path.name != "c.csv" else np.empty(0).max()

    monkeypatch.setattr(prediction, "read_log", fail_on_c)
    outcome = cli("predict", "lg-hg2-fusion", folder, "-o", tmp_path / "out", "--json")
    assert (outcome.code, len(json.loads(outcome.out)["refused"])) == (2, 3)
    assert len(pd.read_csv(tmp_path / "out/d/good.csv")) == 90


@pytest.mark.parametrize(("code_page", "words"), [("cp936", "[uA] °C"), ("ascii", "[uA] degC")])
def test_output_in_a_code_page(cli, tmp_path, monkeypatch, code_page, words):
    (path := tmp_path / "[µA] °C 温.csv").write_bytes(CLEAN)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed := io.BytesIO(), code_page))
    assert cli("data", "inspect", path, "-o", tmp_path / "page.html").code == 0
    sys.stdout.flush()
    assert words in printed.getvalue().decode(code_page)


def test_a_file_that_does_not_fit_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("cellzoo.data.reader.read_table", lambda *_: np.empty(10**18, "u1"))
    with pytest.raises(CellzooError, match="not enough memory"):
        load(tmp_path, CLEAN)
