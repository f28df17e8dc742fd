"""Where trials can be logged, and what a tracker must do."""

from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Protocol
from urllib.parse import urlsplit

from cellzoo.errors import CellzooError, unknown_name
from cellzoo.runs.record import Run, TrialRecord
from cellzoo.storage import check_local
from cellzoo.workspace import Workspace

#: By the name of its library and its extra, each tracker's module and class.
_TRACKERS = {
    "mlflow": ("to_mlflow", "MlflowTracker"),
    "tensorboard": ("to_tensorboard", "TensorBoardTracker"),
}


class Tracker(Protocol):
    def list_logged(self) -> set[int]:
        """The numbers of the trials that an earlier driver of this run has logged whole."""

    def log_trial(self, trial: TrialRecord, position: int, best_score: float | None) -> None:
        """`trial` was the `position`th to finish, from 1, and `best_score` the best by then."""

    def close(self, status: str) -> None: ...


@dataclass(frozen=True)
class Destination:
    library: str
    #: A folder or a tracking URI. Empty for the default.
    place: str = ""

    def open(self, run: Run, workspace: Workspace) -> Tracker:
        module, name = _TRACKERS[self.library]
        return getattr(import_module(f"{__package__}.{module}"), name)(run, self.place, workspace)


def parse_destination(text: str) -> Destination:
    """Read LIBRARY or LIBRARY:PLACE, and check that the library is installed."""
    library, _, place = text.partition(":")
    if library not in _TRACKERS:
        raise unknown_name("place to log to", library, _TRACKERS)
    if find_spec(library) is None:
        raise CellzooError(
            f"logging to {library} needs its client, which is not installed.",
            f"Install it with: pip install 'cellzoo[{library}]'",
        )
    if library == "tensorboard" or not urlsplit(place).scheme:
        check_local(place, "TensorBoard takes a folder on this machine; MLflow, a tracking URI.")
    return Destination(library, place)


def list_final_metrics(trial: TrialRecord, metric: str = "rmse") -> dict[str, float]:
    """A trial's costs, and the scores of its best epoch."""
    metrics = {"epochs_run": float(len(trial.curve)), "total_cpu_s": trial.cpu_s}
    if best := trial.best:
        metrics |= {f"best_val_{metric}": best.score, "best_epoch": best.epoch}
        metrics |= {f"best_val_{metric}_{name}": score for name, score in best.scores.items()}
        metrics |= {key: getattr(best, key) for key in ("flops", "parameters", "size_bytes")}
    return metrics


def describe_data(run: Run) -> str:
    return run.record.data.name + (" (simulated)" if run.record.data.simulated else "")
