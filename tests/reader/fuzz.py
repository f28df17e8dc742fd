"""Fuzz the reader from its own cases, guided by coverage. It needs `pip install atheris`.

    python tests/reader/fuzz.py CORPUS_FOLDER -max_total_time=1800

`test_limits.py` runs the same check on seeded damage.
"""

import gzip
import io
import sys
import tempfile
import warnings
from pathlib import Path

CASES = Path(__file__).with_name("cases")
#: What an input's last byte chooses. Most files end in a line feed, which chooses none.
OPTIONS = {
    1: {"discharge_positive": True},
    2: {"time_column": 1, "voltage_column": 2, "current_column": 3},
    3: {"time_unit": "min", "decimal": ","},
    4: {"time_order": "sort", "allow_cut_off": True},
    5: {"time_order": "join", "date_order": "mdy"},
    6: {"channel": "2", "temperature_c": 25},
    7: {"row_period_s": 1, "keep_columns": ["4"]},
}


def seeds():
    """Each case, and one in every other format."""
    import pandas as pd

    files = sorted(path for path in [*CASES.glob("*.*"), *CASES.glob("field/*.*")])
    contents = [path.read_bytes() for path in files if path.stat().st_size < 5000]
    table, workbook = pd.read_csv(CASES / "field/mosfet_temperature.csv"), io.BytesIO()
    table.to_excel(workbook, index=False)
    pack = table.assign(cell_1=3.3, cell_2=3.4, step=1, Ah=0.0, soc=50, state="Discharge")
    text = pack.to_csv(index=False, sep=";", decimal=",", lineterminator="\n")
    packed = gzip.compress(text.encode(), mtime=0)
    others = [text.encode(), text.encode("utf-16"), packed, table.to_parquet(), workbook.getvalue()]
    return contents + others


def check(content, folder):
    """Any bytes give a sound frame, or an error that names the file and a fix."""
    import numpy as np

    from cellzoo.data.columns import CURRENT, TIME, VOLTAGE
    from cellzoo.data.reader import ReadOptions, read_log
    from cellzoo.errors import CellzooError

    options = OPTIONS.get(content[-1], {}) if content else {}
    (path := Path(folder, "log.dat")).write_bytes(content[:-1] if options else content)
    with warnings.catch_warnings(action="error"):
        try:
            frame = read_log(path, ReadOptions(**options)).frame
        except CellzooError as error:
            assert "log.dat: " in error.cause and error.fix
        else:
            assert len(frame) and frame[TIME].is_monotonic_increasing
            assert np.isfinite(frame[[TIME, VOLTAGE, CURRENT]].to_numpy()).all()


def main():
    import atheris

    with atheris.instrument_imports(include=["cellzoo"]):
        import cellzoo.data.reader.workbook  # noqa: F401

    (corpus := Path(sys.argv[1])).mkdir(exist_ok=True)
    for number, content in enumerate(seeds()):
        (corpus / f"seed-{number}").write_bytes(content)
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup([*sys.argv, "-timeout=30"], lambda content: check(content, folder))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
