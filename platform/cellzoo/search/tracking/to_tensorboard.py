"""Trials as TensorBoard runs, with learning curves and a row each in its HParams table."""

import re
from pathlib import Path
from typing import Any

from torch.utils.tensorboard import SummaryWriter
from torch.utils.tensorboard.summary import hparams

from cellzoo.runs.record import Run, TrialRecord
from cellzoo.search.tracking.destinations import (
    describe_data,
    list_final_metrics,
)
from cellzoo.storage import new_folder
from cellzoo.workspace import Workspace


class TensorBoardTracker:
    def __init__(self, run: Run, place: str, workspace: Workspace) -> None:
        self._data, self._metric = describe_data(run), run.record.spec.metric
        self._folder = run.folder / "tensorboard"
        if place:
            # Other workspaces, and runs that were replaced, may have logged under the same name.
            created = re.sub(r"\D", "", run.record.created)[:17]
            self._folder = Path(place).expanduser().absolute() / f"{run.name}-{created}"
        # A folder that cannot be made shows here, and not in the writer's own thread.
        self._folder.mkdir(parents=True, exist_ok=True)
        self._search = SummaryWriter(str(self._folder / "search"))

    def list_logged(self) -> set[int]:
        names = (path.name.removeprefix("trial-") for path in self._folder.glob("trial-*"))
        return {int(name) for name in names if name.isdecimal()}

    def log_trial(self, trial: TrialRecord, position: int, best_score: float | None) -> None:
        facts = {"family": trial.family, "status": trial.status, "data": self._data}
        settings = {key: _plain(value) for key, value in {**trial.params, **facts}.items()}
        with (
            new_folder(self._folder / f"trial-{trial.number:05d}") as folder,
            SummaryWriter(str(folder)) as writer,
        ):
            for point in trial.curve:
                for name, value in point.list_metrics(self._metric).items():
                    writer.add_scalar(name, value, point.epoch)
            # `add_hparams` would declare the table's columns too, and TensorBoard reads only one
            # trial's declaration. With none, it gathers the columns of all.
            metrics = list_final_metrics(trial, self._metric)
            _, *session = hparams(settings, metrics)
            assert writer.file_writer
            for summary in session:
                writer.file_writer.add_summary(summary)
            for name, value in metrics.items():
                writer.add_scalar(name, value)
        if best_score is not None:
            self._search.add_scalar(f"best_val_{self._metric}_so_far", best_score, position)
            self._search.flush()

    def close(self, status: str) -> None:
        self._search.close()


def _plain(value: Any) -> Any:
    return value if isinstance(value, int | float | str) else str(value)
