"""`cellzoo.read` and `cellzoo data convert`, on good files and bad."""

import gzip
import io
import json
import subprocess
import sys

import pandas as pd
import pytest
from reader.log_files import as_text, assert_true, load, named, reported, truth

import cellzoo
from cellzoo.cli.reading import _FLAGS
from cellzoo.data.columns import CURRENT, TEMPERATURE
from cellzoo.data.reader import NotALog, ReadOptions, read_log
from cellzoo.data.reader.table import MAX_FILE_BYTES
from cellzoo.errors import CellzooError, CellzooWarning

T = truth()
CLEAN = as_text(named(T, "tvicq"), float_format="%.4f")


@pytest.fixture
def path(tmp_path):
    (tmp_path / "cell.csv").write_text(CLEAN, encoding="utf-8")
    return tmp_path / "cell.csv"


def test_what_convert_writes_reads_back_the_same(cli, path, tmp_path):
    printed = cli("data", "convert", path)
    saved = cli("data", "convert", path, "-o", tmp_path / "out.csv", "--json")
    assert (printed.code, printed.err) == (0, "")
    assert printed.out == (tmp_path / "out.csv").read_text()
    assert json.loads(saved.out)["rows"] == 90
    assert_true(read_log(tmp_path / "out.csv"), "tvicq")


def test_flags_reach_the_reader_and_findings_stay_out_of_the_table(cli, path):
    path.write_text(as_text(named(T.assign(i=-T.i))), encoding="utf-8")
    outcome = cli("data", "convert", path, "--discharge-positive", "--temperature", "-5")
    frame = pd.read_csv(io.StringIO(outcome.out))
    assert (list(frame[CURRENT]), set(frame[TEMPERATURE])) == (list(T.i), {-5})
    assert outcome.err.startswith(f"repair: {path}: Used -5 °C")


def test_every_option_has_a_flag():
    assert _FLAGS.keys() == ReadOptions.model_fields.keys()


@pytest.mark.parametrize(
    "flag", ["--time-unit=weeks", "--encoding=hex", "--temperature=nan", "--time-column=Tiem"]
)
def test_a_bad_flag(cli, path, flag):
    outcome = cli("data", "convert", path, flag)
    assert (outcome.code, outcome.out) == (2, "")


def test_convert_does_not_overwrite_the_log(cli, path):
    assert cli("data", "convert", path, "-o", path).code == 2
    assert path.read_text(encoding="utf-8") == CLEAN


@pytest.mark.parametrize(
    ("content", "cause", "is_other_kind"),
    [
        (b"", "empty", False),
        (CLEAN.splitlines()[0].encode(), "no rows", False),
        (CLEAN[:-20].encode(), "cut off", False),
        (CLEAN[:-3].encode(), "cut off", False),
        (pd.DataFrame(named(T)).to_parquet()[:-50], "cut off", False),
        (b"PK\3\4" + bytes(200), "cut off", False),
        (b"MATLAB 5.0 MAT-file" + bytes(30), "cut off", False),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "cut off", False),
        (b"NEWARE20240314\x1d".ljust(64, b"\0") + b"H\0\0\0V\0\0\0", "cut off", False),
        (b"MATLAB 7.3 MAT-file", "cut off", False),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-30], "cut off", False),
        (gzip.compress(gzip.compress(CLEAN.encode(), mtime=0), mtime=0), "archive", False),
        (b"Time,Voltage,Current\n0,3,7,1,5\n1,3,7,1,5\n", "more cells", False),
        (b"Time,Voltage,Current\n" * 2, "no row has", False),
        (b"Hz,Re,Im\n1,2,3\n2,3,4\n", "found no time or voltage or current", False),
        (bytes(range(256)) * 9, "binary", True),
        (b"%PDF-1.7", "PDF", True),
        (b"Cell 7 was cycled.\nWe logged time, voltage and current.\n", "not a log", True),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_exits_2_and_changes_nothing(cli, path, content, cause, is_other_kind):
    path.write_bytes(content)
    (out := path.with_name("out.csv")).write_text("earlier")
    outcome = cli("data", "convert", path, "-o", out)
    assert outcome.code == 2
    assert outcome.err.startswith(f"error: {path}: ") and cause in outcome.err
    assert (out.read_text(), len(list(path.parent.iterdir()))) == ("earlier", 2)
    with pytest.raises(CellzooError) as caught:
        read_log(path)
    assert isinstance(caught.value, NotALog) == is_other_kind


@pytest.mark.parametrize("lost", [3, 20])
def test_a_cut_off_file_is_read_on_request(tmp_path, lost):
    log = load(tmp_path, CLEAN[:-lost], allow_cut_off=True)
    assert_true(log, expected=T[:-1])
    assert reported(log) == {"cut-off"}
    assert_true(load(tmp_path, CLEAN.rstrip()))


def test_a_file_over_the_limit(path):
    with path.open("r+b") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(CellzooError, match="the limit is 4,000,000,000"):
        read_log(path)
    path.unlink()


def test_read_warns_and_gives_a_frame_that_can_be_edited(path):
    with pytest.warns(CellzooWarning, match="Used 5 °C"):
        frame = cellzoo.read(path, temperature_c=5)
    frame.loc[0, CURRENT] = 1
    with pytest.raises(CellzooError, match="Did you mean temperature_c"):
        cellzoo.read(path, temperature=5)


def test_text_is_read_without_the_libraries_of_other_formats(path):
    script = "import sys, cellzoo; cellzoo.read(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, path], text=True).split()
    assert not {"scipy", "python_calamine", "fastnda", "torch"} & set(loaded)
