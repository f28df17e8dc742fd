"""Write traces out as logs, one CSV file each."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from cellzoo.data import columns
from cellzoo.data.dataset import Trace, as_stored
from cellzoo.errors import CellzooError
from cellzoo.storage import new_folder


def export_traces(traces: Sequence[Trace], folder: Path) -> list[Path]:
    """Fill a new folder. A trace's name becomes its path, less what a path must not hold."""
    if folder.exists():
        raise CellzooError(f"{folder} already exists.", "Name a new folder.")
    paths = []
    with new_folder(folder) as scratch:
        for trace in traces:
            parts = [re.sub(r"^\.|^$|[^\w .#@+-]", "_", part) for part in trace.name.split("/")]
            path = Path(*parts[:-1], f"{parts[-1]}.csv")
            while (scratch / path).exists():
                path = path.with_stem(f"{path.stem}_")
            names = [columns.VOLTAGE, columns.CURRENT, columns.TEMPERATURE, columns.SOC]
            frame = pd.DataFrame(trace.table().T, columns=names).dropna(axis=1, how="all")
            frame.insert(0, columns.TIME, trace.signals.time.round(6))
            if trace.soh is not None:
                frame[columns.SOH] = trace.soh
            for name, values in trace.signals.extras.items():
                frame[name] = as_stored(values)
            (scratch / path).parent.mkdir(parents=True, exist_ok=True)
            frame.to_csv(scratch / path, index=False, lineterminator="\n")
            paths.append(folder / path)
    return paths
