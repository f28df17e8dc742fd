"""Where `cellzoo predict` puts its tables: standard output, one CSV file, or one for each log."""

import os
import sys
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from cellzoo.api.prediction import is_collection
from cellzoo.cli.reading import check_not_the_log
from cellzoo.errors import CellzooError
from cellzoo.storage import new_file, write_atomically

_LONGEST_STEM_BYTES = 255 - len(".csv")


class Destination:
    """Refuses, before any work, an output that could replace a log or be read as one."""

    def __init__(
        self, logs: Sequence[Path], out: Path | None, plot: Path | None, *, to_folder: bool = False
    ) -> None:
        self.several = len(logs) > 1 or is_collection(logs[0])
        self._out = out
        self._tables: dict[str, pd.DataFrame] = {}
        self._files: dict[str, Path] = {}
        self._written: set[Path] = set()
        self._logs = {log.resolve() for log in logs}
        self._to_folder = to_folder or bool(
            out and (out.is_dir() or (self.several and out.suffix != ".csv"))
        )
        #: Whether each log gets a file of its own, so that `add_parts` can write it.
        self.takes_parts = bool(out and not plot and (self._to_folder or not self.several))
        folders = [_absolute(log if is_collection(log) else log.parent) for log in logs]
        self._root = Path(os.path.commonpath(folders))
        if plot and (plot.suffix.lower() not in (".html", ".htm") or plot == out):
            raise CellzooError(f"{plot} would be a web page.", "Give --plot its own NAME.html.")
        for log in logs:
            check_not_the_log(out, log)
            check_not_the_log(plot, log)
            if out and log.is_dir() and out.resolve().is_relative_to(log.resolve()):
                raise CellzooError(f"{out} lies among the logs.", f"Give -o a path outside {log}.")
        if out and self._to_folder:
            if out.is_file():
                raise CellzooError(f"{out} is a file.", "For several logs give a folder or X.csv.")
            if any(out.resolve() == folder.resolve() for folder in [self._root, *folders]):
                raise CellzooError(f"{out} holds the logs.", "Give -o another folder.")

    def add(self, name: str, table: pd.DataFrame) -> dict[str, Path]:
        """Take one log's table. Returns its own file, if it gets one, under the key `out`."""
        if not (self._out and self._to_folder):
            self._tables[name] = table
            return {}
        return self.add_parts(name, [_drop_empty_warnings(table)])

    def add_parts(self, name: str, tables: Iterable[pd.DataFrame]) -> dict[str, Path]:
        """Write one log's tables, one below the other, without holding them all."""
        with new_file(self._place(name)) as file:
            for number, table in enumerate(tables):
                file.write(_to_csv(table, header=not number))
        return self.written(name)

    def written(self, name: str) -> dict[str, Path]:
        return {"out": self._files[name]} if self._to_folder else {}

    def _place(self, name: str) -> Path:
        assert self._out is not None
        if name in self._files or not self._to_folder:
            return self._files.get(name, self._out)
        path = self._out / _absolute(Path(name)).relative_to(self._root)
        file = _csv_beside(path, path.stem)
        while file in self._written or file.resolve() in self._logs:
            file = path = _csv_beside(path, path.name)
        self._written.add(file)
        self._files[name] = file
        return file

    def finish(self, *, print_table: bool) -> dict[str, Any]:
        """Write the one table, if there is one. Returns what the JSON summary says of it."""
        if self._to_folder or not self._tables:
            return {"out": self._out}
        table = _drop_empty_warnings(self._join())
        if self._out:
            write_atomically(self._out, _to_csv(table))
            return {"out": self._out}
        if print_table:
            sys.stdout.write(_to_csv(table).decode())
            return {}
        return {"columns": table.to_dict("list")}

    def _join(self) -> pd.DataFrame:
        if not self.several:
            return next(iter(self._tables.values()))
        from cellzoo.report.table import defuse_formula

        names = [defuse_formula(legible(name)) for name in self._tables]
        return pd.concat(self._tables.values(), keys=names, names=["log"]).reset_index("log")


def _csv_beside(path: Path, stem: str) -> Path:
    """A name that would be too long is cut, and ends in a checksum of the whole."""
    if len(whole := os.fsencode(stem)) > _LONGEST_STEM_BYTES:
        stem = f"{whole[:200].decode(errors='ignore')}-{zlib.crc32(whole):08x}"
    return path.with_name(f"{stem}.csv")


def _absolute(path: Path) -> Path:
    """Without following links, so that a folder's logs stay below it."""
    return Path(os.path.normpath(path.absolute()))


def legible(name: str) -> str:
    """With escapes for control codes, and for bytes that are not UTF-8."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in name)


def _drop_empty_warnings(table: pd.DataFrame) -> pd.DataFrame:
    return table if (table["warning"] != "").any() else table.drop(columns="warning")


def _to_csv(table: pd.DataFrame, *, header: bool = True) -> bytes:
    """Arrow formats numbers many times faster than pandas, and as exactly."""
    rows = pa.BufferOutputStream()
    options = csv.WriteOptions(include_header=False)
    csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), rows, options)
    return (",".join(table.columns) + "\n").encode() * header + rows.getvalue().to_pybytes()
