"""What a run is, with no Ray: its spec, its record, and comparisons of runs."""

from cellzoo.lazy import offer

__all__, __getattr__, __dir__ = offer(
    __name__,
    {
        "control": "remove_run stop_run",
        "live": "Snapshot read_snapshot",
        "record": "Run RunRecord TrialRecord open_run read_runs",
        "spec": "SearchSpec",
    },
)
