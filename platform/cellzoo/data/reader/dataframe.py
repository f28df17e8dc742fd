"""A user's DataFrame as a table, so that it is checked as a file is."""

import pandas as pd
import pyarrow as pa

from cellzoo.data.reader import headers
from cellzoo.data.reader.records import Findings, ReadOptions
from cellzoo.data.reader.table import Table, from_named_columns


def read_dataframe(frame: pd.DataFrame, options: ReadOptions, findings: Findings) -> Table:
    """The frame's columns, and its index if that has a name or holds dates or durations."""
    named = [(_header(label), frame.iloc[:, at]) for at, label in enumerate(frame.columns)]
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        if index.name is not None or index.dtype.kind in "mM":
            named.append(("index" if index.name is None else _header(index.name), pd.Series(index)))
    found = headers.candidates([name for name, _ in named], options)
    needs_clock = "time" in headers.missing_roles(found)
    columns: dict[str, pd.Series] = {}
    for name, values in named:
        if name in columns and values.to_numpy().tolist() == columns[name].to_numpy().tolist():
            continue
        if needs_clock and values.dtype.kind in "mM":
            # The type says what the header does not.
            name, needs_clock = "timestamp" if values.dtype.kind == "M" else "time", False
        while name in columns:
            name += " "
        columns[name] = values
    table = from_named_columns(
        "DataFrame", list(columns), lambda name: _cells(columns[name]), options, findings
    )
    table.numbers, table.noun = table.numbers - 1, "position"
    return table


def _header(label: object) -> str:
    """`("Current", "mA")`, from a header of two rows, becomes `Current [mA]`."""
    if not isinstance(label, tuple):
        return str(label)
    *name, last = [str(part) for part in label if not str(part).startswith("Unnamed:")] or [""]
    return f"{' '.join(name)} [{last}]" if name and last else " ".join([*name, last]).strip()


def _cells(values: pd.Series) -> pa.ChunkedArray:
    try:
        cells = pa.array(values, from_pandas=True)
    except pa.ArrowException:  # numbers among text
        cells = pa.array(values.astype("string"), from_pandas=True)
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])
