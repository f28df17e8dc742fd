"""Logs, traces and datasets."""

from cellzoo.lazy import offer

__all__, __getattr__, __dir__ = offer(
    __name__,
    {
        "building.create": "CreatedDataset create_dataset simulate_dataset",
        "dataset": "Cell Dataset Trace",
        "stored.export": "export_traces",
        "reader": "ReadOptions read read_log",
        "recipes": "Recipe load_recipe",
        "findings": "LogFinding",
        "signals": "Sample Signals",
        "stored.store": "list_datasets open_dataset",
    },
)
