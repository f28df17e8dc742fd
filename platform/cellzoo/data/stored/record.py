"""A dataset's folder: `dataset.json` describes the traces, `samples.parquet` holds their rows."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel

from cellzoo.data.columns import CURRENT, SOC, TEMPERATURE, TIME, TRACE, VOLTAGE
from cellzoo.data.dataset import NO_NOTES, Cell, DataNotes, Dataset, Kind, Split, Trace, as_stored
from cellzoo.data.findings import LogFinding
from cellzoo.data.signals import Signals
from cellzoo.errors import CellzooError
from cellzoo.storage import read_record, write_record

RECORD_FILE = "dataset.json"
SAMPLES_FILE = "samples.parquet"

_COLUMNS = [VOLTAGE, CURRENT, TEMPERATURE, SOC]
_TRACE_FACTS = ("name", "split", "kind", "ambient_c", "cell_id", "cycle", "soh", "start_s")


class TraceRecord(BaseModel):
    name: str
    split: Split
    kind: Kind
    rows: int
    ambient_c: float | None = None
    cell_id: str = ""
    cycle: int | None = None
    soh: float | None = None
    start_s: float | None = None


class DatasetRecord(BaseModel):
    """`samples.parquet` holds the traces one after another, in the order of `traces`."""

    format_version: int = 1
    content_hash: str
    cell: Cell
    period_s: float
    credit: str = ""
    simulated: bool = False
    notes: DataNotes = NO_NOTES
    #: The user's further columns of `samples.parquet`.
    kept_columns: list[str] = []
    #: The recipe or the simulation's settings, for the record. Nothing reads it back.
    made_with: dict[str, Any] = {}
    traces: list[TraceRecord]
    findings: list[LogFinding] = []


def write_dataset(
    folder: Path, dataset: Dataset, findings: Sequence[LogFinding], made_with: dict[str, Any]
) -> None:
    """Fill a new, empty folder."""
    traces = dataset.traces
    numbers = np.repeat(np.arange(len(traces), dtype=np.int32), [len(t) for t in traces])
    columns = {
        TRACE: pa.DictionaryArray.from_arrays(numbers, [t.name for t in traces]),
        TIME: np.concatenate([t.signals.time for t in traces]),
        **dict(zip(_COLUMNS, np.concatenate([t.table() for t in traces], axis=1), strict=True)),
    }
    for name in dataset.kept_columns:
        columns[name] = as_stored(np.concatenate([t.signals.extras[name] for t in traces]))
    pq.write_table(
        pa.table(columns),
        folder / SAMPLES_FILE,
        compression="zstd",
        compression_level=9,
        use_dictionary=[TRACE, VOLTAGE, CURRENT, TEMPERATURE],
        use_byte_stream_split=[TIME, SOC],
    )
    record = DatasetRecord(
        content_hash=dataset.content_hash,
        cell=dataset.cell,
        period_s=dataset.period_s,
        credit=dataset.credit,
        simulated=dataset.simulated,
        notes=dataset.notes,
        kept_columns=dataset.kept_columns,
        made_with=made_with,
        traces=[TraceRecord(rows=len(trace), **_facts(trace)) for trace in traces],
        findings=list(findings),
    )
    write_record(folder / RECORD_FILE, record)


def read_description(folder: Path) -> DatasetRecord:
    return read_record(folder / RECORD_FILE, DatasetRecord)


def read_dataset(folder: Path) -> Dataset:
    """Read a dataset's folder, and refuse it if its content is not what its hash says."""
    record = read_description(folder)
    restore = f"Restore it with `dvc checkout --force {folder}.dvc`, or add it again."
    names = [*_COLUMNS, *record.kept_columns]
    try:
        with pq.ParquetFile(folder / SAMPLES_FILE) as file:
            table = file.read(names, use_threads=False)
        values = np.array([table[name].to_numpy() for name in names], dtype=np.float64)
    except (OSError, KeyError, pa.ArrowException) as error:
        raise CellzooError(f"{folder / SAMPLES_FILE} cannot be read ({error}).", restore) from error
    parts = np.split(values, np.cumsum([entry.rows for entry in record.traces])[:-1], axis=1)
    traces = []
    for entry, part in zip(record.traces, parts, strict=False):
        voltage, current, temperature, soc, *more = part
        time = np.arange(len(soc), dtype=np.float64) * record.period_s
        extras = dict(zip(record.kept_columns, more, strict=True))
        signals = Signals(time, voltage, current, temperature, extras=extras)
        traces.append(Trace(signals=signals, soc=soc, **_facts(entry)))
    dataset = Dataset.of(
        folder.name,
        record.cell,
        record.period_s,
        traces,
        credit=record.credit,
        simulated=record.simulated,
        notes=record.notes,
    )
    if dataset.content_hash != record.content_hash:
        raise CellzooError(f"{folder} was changed after it was added: its hash differs.", restore)
    return dataset


def _facts(trace: Trace | TraceRecord) -> dict[str, Any]:
    return {name: getattr(trace, name) for name in _TRACE_FACTS}
