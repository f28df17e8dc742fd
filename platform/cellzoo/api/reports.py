"""Write HTML pages."""

import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from cellzoo.api.models import load
from cellzoo.api.prediction import Prediction
from cellzoo.api.workspaces import WorkspaceLike, find_workspace, nearest_workspace
from cellzoo.data.dataset import Dataset
from cellzoo.data.scenarios import ALL_SCENARIOS
from cellzoo.errors import CellzooError, CellzooWarning, unknown_name
from cellzoo.models.model import Model
from cellzoo.report.model import model_report
from cellzoo.report.page import Page
from cellzoo.report.run import RunReport, run_report
from cellzoo.runs.comparison import Comparison, open_runs
from cellzoo.runs.record import Run, run_names
from cellzoo.workspace import Workspace
from cellzoo.zoo.folder import Zoo, find_entry


def write_report(
    subject: str | Run | Model | Comparison | Dataset | Prediction,
    path: str | Path | None = None,
    *,
    split: Literal["test", "val"] = "test",
    scenarios: Iterable[str] | None = None,
    tables: str | Path | None = None,
    workspace: WorkspaceLike = None,
) -> Path:
    """Write one HTML file of plots and tables, which opens offline, and return its path.

    Args:
        subject: A run or a model, or its name; a comparison; a dataset; or a prediction.
        path: By default in the workspace's ``reports`` folder.
        split: The traces on which a model is scored. Use ``"val"`` while you are still choosing.
        scenarios: Score only these.
        tables: A folder in which to write each table as CSV and JSON too.
        workspace: See `init`.

    Example:
        >>> cellzoo.write_report(run, "first.html")
    """
    home = nearest_workspace(workspace)
    if isinstance(subject, str):
        subject, *others = find_subjects([subject], home)
        if others:
            raise CellzooError(f"{len(others) + 1} runs match.", "Name one, or compare them.")
    if isinstance(subject, Run | Model):
        if isinstance(subject, Run) and workspace is None:
            home = Workspace.nearest(subject.folder) or home
        made = make_report(subject, home, split, scenarios)
        for warning in made.warnings:
            warnings.warn(warning, CellzooWarning, stacklevel=2)
        page = made.page
    else:
        page = _make_page(subject, home)
    out = Path(path) if path else default_path(subject, home)
    return page.write(out, Path(tables) if tables else None)


def write_site(folder: str | Path | None = None, *, workspace: WorkspaceLike = None) -> Path:
    """Write one linked, offline site of a workspace's runs, comparisons, datasets and zoo.

    Args:
        folder: A new one, or an earlier site's. By default ``reports/site`` in the workspace.
        workspace: See `init`.

    Returns:
        The path of its first page, which has the leaderboard.
    """
    from cellzoo.report import site

    home = find_workspace(workspace)
    return site.write_site(home, Path(folder).expanduser() if folder else home.reports / "site")


def find_subjects(names: Iterable[str], workspace: Workspace | None) -> list[Run | Model]:
    """Each name's run; or else the workspace's model; or runs by a pattern; or any other model."""
    published = Zoo(workspace.zoo).index().names if workspace else set()
    subjects: list[Run | Model] = []
    for name in names:
        if name in published and name not in run_names(workspace):
            subjects.append(load(name, workspace))
            continue
        try:
            subjects += open_runs([name], workspace)
        except CellzooError:
            if name in run_names(workspace) or set(name) & set("*?["):
                raise
            subjects.append(load(name, workspace))
    return subjects


def make_report(
    subject: Run | Model,
    workspace: Workspace | None,
    split: Literal["test", "val"] = "test",
    scenarios: Iterable[str] | None = None,
) -> RunReport:
    chosen = list(scenarios or ()) or None
    for name in chosen or ():
        if name not in ALL_SCENARIOS:
            raise unknown_name("scenario", name, ALL_SCENARIOS)
    if isinstance(subject, Run):
        return run_report(subject, workspace, split=split, scenarios=chosen)
    try:
        entry = find_entry(subject.name, workspace)[1]
    except CellzooError:
        entry = None
    # A run or a folder may bear a published model's name.
    entry = entry if entry and entry.params == subject.info.params else None
    return model_report(subject, entry, workspace, split=split, scenarios=chosen)


def default_path(subject: object, workspace: Workspace | None) -> Path:
    if isinstance(subject, Run):
        stem = subject.folder.resolve().name
    elif isinstance(subject, Model | Dataset):
        name = Path(subject.name).name or "unnamed"
        stem = re.sub(
            r"[^\w.@-]", "_", f"{'model' if isinstance(subject, Model) else 'data'}-{name}"
        )
    else:
        stem = type(subject).__name__.lower()
    return (workspace.reports if workspace else Path()) / f"{stem}.html"


def _make_page(subject: Comparison | Dataset | Prediction, workspace: Workspace | None) -> Page:
    if isinstance(subject, Comparison):
        from cellzoo.report.comparison import comparison_page

        return comparison_page(subject)
    if isinstance(subject, Dataset):
        from cellzoo.data.stored.record import read_description
        from cellzoo.data.stored.store import dataset_folder
        from cellzoo.report.dataset import dataset_page

        findings = read_description(dataset_folder(subject.name, workspace)).findings
        return dataset_page(subject, subject.traces, findings)
    if isinstance(subject, Prediction):
        from cellzoo.report.estimates import estimates_page

        info = subject.model.info
        plots = [log.draw(info.task) for log in subject.logs]
        return estimates_page(subject.model.name or info.family, plots)
    raise CellzooError(
        f"a {type(subject).__name__} has no report.",
        "Give a run, model, comparison, dataset or prediction.",
    )
