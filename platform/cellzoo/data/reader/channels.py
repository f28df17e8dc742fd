"""Files that hold the rows of several channels, tests or cells."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cellzoo.data.reader import cells
from cellzoo.data.reader.draft import Draft, typical
from cellzoo.data.reader.records import Findings, ReadOptions, SeveralLogs
from cellzoo.data.reader.roles import CLOCKS, parse
from cellzoo.data.reader.table import Column, Table
from cellzoo.errors import CellzooError, unknown_name


def choose_channel(table: Table, options: ReadOptions, findings: Findings) -> None:
    """Keep the rows of `options.channel`. Without one, refuse a table that has several."""
    if not (column := table.columns.pop("channel", None)):
        if options.channel:
            raise CellzooError("no column names a channel, a test or a cell.", "Omit --channel.")
        return
    labels = cells.tidy(column.cells.cast(pa.string()))
    labels = pc.fill_null_forward(pc.if_else(pc.equal(labels, column.name), None, labels))
    # A name on a row or two is a slip of the pen, a footer or a row's own number.
    counts = pc.value_counts(labels.drop_null())
    names = counts.field("values").filter(pc.greater(counts.field("counts"), 2)).to_pylist()
    if options.channel:
        if options.channel not in names:
            raise unknown_name("channel", options.channel, names)
        rows = pc.equal(labels, options.channel).fill_null(False)
        table.numbers = table.numbers[rows.to_numpy()]
        table.started = None if table.started is None else table.started[rows.to_numpy()]
        for role, each in table.columns.items():
            table.columns[role] = Column(each.name, each.cells.filter(rows))
    elif len(names) > 1:
        changes = pc.sum(pc.not_equal(labels[1:], labels[:-1])).as_py()
        in_turn = changes < len(names) and parse(column.name).words[0] == "test"
        if not (in_turn and _runs_on(table)):
            raise SeveralLogs.among(names, "channel", f", by {column.name!r}")
        message = f"Read the {len(names)} tests of {column.name!r} as one log, as time runs on."
        findings.add("note", "tests-joined", message)


def _runs_on(table: Table) -> bool:
    column = next(table.columns[role] for role in CLOCKS if role in table.columns)
    return not np.any(np.diff(cells.rough_seconds(column, table.decimal)) < 0)


def check_one_channel(draft: Draft) -> None:
    """Refuse rows of several channels that nothing names: they share times, but not voltages."""
    time, voltage = (draft.values[role][:20_000] for role in ("time", "voltage"))
    if len(time) < 12:
        return
    zigzag_v = typical(np.abs(np.diff(voltage)))
    for count in range(2, min(9, len(time) // 4)):
        if zigzag_v > 0.01 + 5 * typical(np.abs(voltage[count:] - voltage[:-count])):
            cause = f"{draft.names['voltage']!r} jumps between {count} levels from row to row"
            if np.mean(np.diff(time) == 0) > 0.3:
                raise CellzooError(
                    f"{cause}, while time repeats: the rows seem to be of {count} channels.",
                    "Export each channel to a file of its own, or add a column named Channel.",
                )
            message = f"{cause}. Unless the load does so too, the rows are of several channels."
            draft.findings.add("warning", "several-channels", message)
            return
