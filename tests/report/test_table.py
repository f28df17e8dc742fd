import csv
import io
import json

import numpy as np
import pandas as pd
import pytest

from cellzoo.errors import CellzooError
from cellzoo.report.page import shown
from cellzoo.report.table import Table, write_tables


@pytest.mark.parametrize("text", ["=1+1", "+1", "-2+3", "@SUM(A1)", "\t=1", "\r\n=1", " =1", "＝1"])
def test_formulas_stay_text_in_csv_and_unchanged_in_json(text):
    table = Table("t", [text], [[text]])
    assert list(csv.reader(io.StringIO(table.to_csv(), newline=""))) == [[f"'{text}"]] * 2
    assert json.loads(table.to_json()) == [{text: text}]


def test_files_keep_numbers_whole_and_text_intact(tmp_path):
    rows = [['a,"b";\nc', np.float64(-1 / 3), np.int64(7)], ["25 °C", np.inf, None]]
    write_tables([Table("t", ["name", "error", "count"], rows)], tmp_path)
    frame = pd.read_csv(tmp_path / "t.csv")
    assert frame["name"].tolist() == ['a,"b";\nc', "25 °C"]
    assert frame.loc[0, "error"] == pytest.approx(-1 / 3, abs=1e-15)
    assert frame.loc[1, ["error", "count"]].isna().all()
    records = json.loads((tmp_path / "t.json").read_text(), parse_constant=pytest.fail)
    assert [record["count"] for record in records] == [7, None]


def test_a_name_cannot_leave_the_folder():
    with pytest.raises(CellzooError):
        Table("../t", ["a"], [])


def test_numbers_are_shown_to_three_digits():
    values = [2.0, 0.012345, 99.96, 123456.7, 2600, 0.0, None]
    assert list(map(shown, values)) == ["2.00", "0.0123", "100", "123,457", "2,600", "0", "–"]
