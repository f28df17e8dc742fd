"""The demo: race four searchers on the simulated sample, and publish the best model."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from cellzoo.api.runs import run_searches
from cellzoo.api.workspaces import WorkspaceLike
from cellzoo.data.stored.export import export_traces
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError
from cellzoo.models.family import families
from cellzoo.models.space import middle
from cellzoo.report.comparison import comparison_page
from cellzoo.report.run import run_report
from cellzoo.runs.comparison import Comparison, compare
from cellzoo.search.backend.tuning import OnUpdate
from cellzoo.workspace import Workspace
from cellzoo.zoo.publish import Publication, publish
from cellzoo_searchers import DEFAULT_SEARCHER

SEARCHERS = (DEFAULT_SEARCHER, "gla", "gp", "grid")
MODEL_NAME = "demo"

_MARKER = ".cellzoo-demo"
_FAMILY = "fusion"
_SPACE = {
    "steps": 150,
    "epochs": 2,
    "hidden_size": {"int": [8, 48]},
    "learning_rate": {"loguniform": [1e-3, 1e-1]},
}


@dataclass(frozen=True)
class Demo:
    comparison: Comparison
    publication: Publication
    comparison_report: Path
    model_report: Path
    #: A held-out trace as a CSV log, to try `cellzoo predict` on.
    log: Path

    @property
    def workspace(self) -> Workspace:
        return Workspace(self.model_report.parents[1])


def demo_workspace(folder: Path | None) -> Workspace:
    """A workspace in a new folder, or in an earlier demo's: the demo replaces what it finds."""
    folder = folder or Path(tempfile.mkdtemp(prefix="cellzoo-demo-"))
    if folder.exists() and any(folder.iterdir()) and not (folder / _MARKER).exists():
        raise CellzooError(f"{folder} is not empty.", "Give --out a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARKER).touch()
    return Workspace.create(folder)


def run_demo(
    workspace: WorkspaceLike = None, trials: int = 9, on_update: OnUpdate | None = None
) -> Demo:
    """Race four searchers on a simulated cell, and publish the best model as ``demo``.

    Args:
        workspace: A new folder, or an earlier demo's. By default a temporary one.
        trials: For each searcher.
        on_update: As for `search`.

    Returns:
        The ``comparison``, the ``publication``, the ``workspace``, and the paths of two reports
        and of a ``log`` to predict on.

    Example:
        >>> cellzoo.run_demo("demo").comparison.plot()
    """
    if not isinstance(workspace, Workspace):
        workspace = demo_workspace(Path(workspace).expanduser() if workspace else None)
    # So few trials can explore two parameters, so the family's others are fixed.
    fixed = {key: middle(value) for key, value in families.get(_FAMILY).space.items()}
    shared = {"data": "sample", "model": _FAMILY, "trials": trials, "space": fixed | _SPACE}
    specs = [{**shared, "name": f"demo-{name}", "searcher": name} for name in SEARCHERS]
    comparison = compare(run_searches(specs, workspace, on_update=on_update, replace=True))
    winner = comparison.best_run
    return Demo(
        comparison,
        publish(winner, MODEL_NAME, workspace, make_default=True, with_datasets=False),
        comparison_page(comparison).write(workspace.reports / "comparison.html"),
        run_report(winner, workspace).page.write(workspace.reports / "model.html"),
        _example_log(workspace.root / "logs"),
    )


def _example_log(folder: Path) -> Path:
    if earlier := sorted(folder.rglob("*.csv")):
        return earlier[0]
    return export_traces(open_dataset("sample", None).select("test", "drive")[:1], folder)[0]
