"""Logs, traces and datasets."""

from importlib import import_module
from typing import Any

# Imported on first use, so that predicting loads none of the code that builds datasets.
_HOMES = {
    "Cell": "dataset",
    "CreatedDataset": "create",
    "Dataset": "dataset",
    "LogFinding": "record",
    "ReadOptions": "reader",
    "Recipe": "recipe",
    "Sample": "signals",
    "Signals": "signals",
    "Trace": "dataset",
    "create_dataset": "create",
    "export_traces": "export",
    "list_datasets": "store",
    "load_recipe": "recipe",
    "open_dataset": "store",
    "read": "reader",
    "read_log": "reader",
    "simulate_dataset": "create",
}
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
