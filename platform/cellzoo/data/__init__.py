"""Logs, traces and datasets."""

from cellzoo.lazy import offer

__all__, __getattr__, __dir__ = offer(
    __name__,
    {
        "create": "CreatedDataset create_dataset simulate_dataset",
        "dataset": "Cell Dataset Trace",
        "export": "export_traces",
        "reader": "ReadOptions read read_log",
        "recipe": "Recipe load_recipe",
        "record": "LogFinding",
        "signals": "Sample Signals",
        "store": "list_datasets open_dataset",
    },
)
