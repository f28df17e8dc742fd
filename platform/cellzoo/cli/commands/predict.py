"""`cellzoo predict`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellzoo.cli.output import Json, print_json
from cellzoo.cli.reading import CsvOut, check_not_the_log, print_findings, with_read_options
from cellzoo.errors import CellzooError

if TYPE_CHECKING:
    import pandas as pd

    from cellzoo.data.reader import ReadOptions


def register(app: typer.Typer) -> None:
    app.command()(predict)


@with_read_options
def predict(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="NAME[@VERSION], RUN[:TRIAL] or a bundle.")
    ],
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    options: "ReadOptions",
    out: CsvOut = None,
    soh: Annotated[
        float | None,
        typer.Option(min=0.1, max=1.5, help="The cell's SOH, for a model that takes it as input."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Estimate SOC or SOH for each row of a log, as CSV."""
    from cellzoo.data.columns import CURRENT, SOH, TEMPERATURE, TIME, VOLTAGE
    from cellzoo.data.reader import read_log
    from cellzoo.storage import write_atomically
    from cellzoo.zoo.resolve import load

    check_not_the_log(out, file)
    loaded = load(model)
    if soh is None and "soh" in loaded.estimator.inputs:
        raise CellzooError(f"{model} takes the cell's SOH as an input.", "Pass --soh FRACTION.")
    log = read_log(file, options)
    print_findings(log)
    signals = log.frame.filter([TIME, VOLTAGE, CURRENT, TEMPERATURE])
    try:
        estimates = loaded.estimate(signals if soh is None else signals.assign(**{SOH: soh}))
    except CellzooError as error:
        raise CellzooError(f"{file}: {error.cause}", error.fix) from error
    table = signals.assign(**estimates)
    if out:
        write_atomically(out, _csv(table))
    if as_json:
        summary = {"model": model, "task": loaded.info.task, "rows": len(table)}
        print_json(summary | ({"out": out} if out else {"columns": table.to_dict("list")}))
    elif out:
        print(f"Wrote {', '.join(estimates)} for {len(table):,} rows to {out}.")
    else:
        sys.stdout.write(_csv(table).decode())


def _csv(table: "pd.DataFrame") -> bytes:
    """Arrow formats numbers many times faster than pandas, and as exactly."""
    import pyarrow as pa
    from pyarrow import csv

    rows = pa.BufferOutputStream()
    options = csv.WriteOptions(include_header=False)
    csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), rows, options)
    return (",".join(table.columns) + "\n").encode() + rows.getvalue().to_pybytes()
