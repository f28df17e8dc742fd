"""The forms in which a user may give logs, and the names that they get."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from cellzoo.errors import CellzooError

AnyPath = str | os.PathLike[str]
#: A file, a folder or a zip; several of them; a DataFrame; or any of those by name.
Logs: TypeAlias = (
    AnyPath | pd.DataFrame | Sequence[AnyPath | pd.DataFrame] | Mapping[str, AnyPath | pd.DataFrame]
)


def name_logs(logs: Logs) -> str:
    """How messages name all that was given."""
    if isinstance(logs, list | tuple) and len(logs) == 1:
        return name_logs(logs[0])
    return os.fspath(logs) if isinstance(logs, str | os.PathLike) else "the input"


def by_name(logs: Logs) -> dict[str, AnyPath | pd.DataFrame]:
    """Several paths are named from the folder that holds them all."""
    fix = "Give a path, a list of paths, or a dict from names to DataFrames or paths."
    if isinstance(logs, str | os.PathLike | pd.DataFrame) or not isinstance(logs, Iterable):
        logs = [logs]
    given = dict(logs) if isinstance(logs, Mapping) else dict(enumerate(logs, start=1))
    if not given:
        raise CellzooError("no logs were given.", fix)
    for source in given.values():
        if not isinstance(source, str | os.PathLike | pd.DataFrame):
            raise CellzooError(f"a {type(source).__name__} is not a log.", fix)
    if isinstance(logs, Mapping):
        return {str(name): source for name, source in given.items()}
    paths = {
        n: os.path.normpath(Path(p).absolute())
        for n, p in given.items()
        if not isinstance(p, pd.DataFrame)
    }
    root = os.path.commonpath(list(paths.values())) if paths else ""
    names = {n: Path(path.removeprefix(root)).as_posix().strip("/") for n, path in paths.items()}
    return {"" if names.get(n) == "." else names.get(n, f"log{n}"): s for n, s in given.items()}
