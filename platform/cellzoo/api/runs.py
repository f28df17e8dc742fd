"""Run searches, and open, list, compare, stop and remove them."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from cellzoo.api.indexing import indexed
from cellzoo.api.progress import in_notebook, notebook_progress
from cellzoo.api.workspaces import WorkspaceLike, find_workspace, nearest_workspace
from cellzoo.data.dataset import Dataset
from cellzoo.errors import CellzooWarning, unknown_name
from cellzoo.runs import control, record
from cellzoo.runs.baseline import doubt_winner
from cellzoo.runs.record import Run
from cellzoo.runs.spec import SearchSpec
from cellzoo.workspace import Workspace

if TYPE_CHECKING:
    from cellzoo.runs.comparison import Comparison
    from cellzoo.search.ledger import Ledger
    from cellzoo_searchers.benchmark.table import Table

Spec = SearchSpec | Mapping[str, Any] | Path | str


def search(
    spec: Spec | None = None,
    *,
    workspace: WorkspaceLike = None,
    address: str | None = None,
    storage: str | None = None,
    resume: bool = False,
    replace: bool = False,
    log_to: Sequence[str] = (),
    progress: bool = True,
    on_update: "Callable[[Ledger], None] | None" = None,
    **settings: Any,
) -> Run:
    """Train many models, and keep the one that does best on a dataset's validation traces.

    Interrupting the search keeps its finished trials, and ``resume=True`` continues it.

    Args:
        spec: A YAML file, a dict or a `SearchSpec`.
        workspace: See `init`.
        address: A Ray cluster to join. By default the trials use this machine's cores.
        storage: A shared folder or ``s3://`` address, for a cluster's checkpoints.
        resume: Continue the run of this name.
        replace: Discard an earlier run of this name.
        log_to: ``"tensorboard"``, ``"mlflow"`` or both, to record the trials there too.
        progress: Show the trials as they run, in a notebook.
        on_update: Called with the run's ledger whenever a trial starts, reports or ends.
        **settings: Keys of the spec, which override its own: ``data``, ``model``, ``searcher``,
            ``trials``, ``time_budget``, ``space``, ``name``, ``from_model`` and the rest. ``space``
            changes only the parameters that it names, and takes Ray Tune's ranges too. ``model``
            may be your own LightningModule or torch module: the class, not an instance.

    Example:
        >>> run = cellzoo.search(data="my-cell", time_budget="10m", name="first")
        >>> run.model().predict(frame)
    """
    options = {"address": address, "storage": storage, "resume": resume, "replace": replace}
    specs = make_specs(spec, settings, workspace, resume)
    return run_searches(specs, workspace, progress, on_update, log_to=log_to, **options)[0]


def repeat_search(
    spec: Spec | None = None,
    *,
    searchers: Sequence[str] = (),
    seeds: int = 1,
    workspace: WorkspaceLike = None,
    address: str | None = None,
    storage: str | None = None,
    resume: bool = False,
    replace: bool = False,
    log_to: Sequence[str] = (),
    progress: bool = True,
    **settings: Any,
) -> list[Run]:
    """Run one search with several searchers and seeds, for `compare`.

    Args:
        searchers: Their names. By default the spec's one.
        seeds: How many seeds each gets, counting up from the spec's.

    The other arguments are those of `search`.

    Example:
        >>> runs = cellzoo.repeat_search(data="sample", trials=12, searchers=["gp", "gla"], seeds=3)
    """
    names = [searchers] if isinstance(searchers, str) else searchers
    specs = make_specs(spec, settings, workspace, resume, names, seeds)
    options = {"address": address, "storage": storage, "resume": resume, "replace": replace}
    return run_searches(specs, workspace, progress, None, log_to=log_to, **options)


def make_specs(
    spec: Spec | None,
    settings: dict[str, Any],
    workspace: WorkspaceLike,
    resume: bool,
    searchers: Sequence[str] = (),
    seeds: int = 1,
) -> list[SearchSpec]:
    from cellzoo.search.repeats import repeat_spec

    if isinstance(settings.get("data"), Dataset):
        settings["data"] = settings["data"].name
    if "from_model" in settings:
        settings["from"] = settings.pop("from_model")
    if spec is None and resume and settings.get("name") and not settings.get("data"):
        spec = open_run(settings["name"], workspace).record.spec
    return repeat_spec(SearchSpec.of(spec or {}, **settings), searchers, seeds)


def run_searches(
    specs: Sequence[Spec],
    workspace: WorkspaceLike,
    progress: bool = True,
    on_update: "Callable[[Ledger], None] | None" = None,
    **options: Any,
) -> list[Run]:
    found = find_workspace(workspace)
    with notebook_progress() if progress and in_notebook() else nullcontext() as draw:
        from cellzoo.search.driver import search_all

        def update(ledger: "Ledger") -> None:
            for listener in filter(None, (draw, on_update)):
                listener(ledger)

        runs = search_all(specs, workspace=found, on_update=update, **options)
    if doubt := next(filter(None, map(doubt_winner, runs)), ""):
        warnings.warn(doubt, CellzooWarning, stacklevel=3)
    return runs


def open_run(run: str | Path | Run, workspace: WorkspaceLike = None) -> Run:
    """Open a run by its name or its folder. One that is still running opens as far as it has got.

    Example:
        >>> cellzoo.open_run("first").plot()
    """
    return run if isinstance(run, Run) else record.open_run(str(run), nearest_workspace(workspace))


def list_runs(workspace: WorkspaceLike = None) -> pd.DataFrame:
    """List the workspace's runs, each with its best validation error in points."""
    rows = [
        {
            "run": run.name,
            "status": run.record.status,
            "data": run.record.data.name,
            "simulated": run.record.data.simulated,
            "models": ", ".join(run.record.spaces),
            "searcher": run.record.spec.searcher_name,
            "trials": len(run.trials),
            "cpu_s": run.cpu_s,
            f"val_{run.record.spec.metric}": next(
                (trial.score for trial in record.ranked(run.trials)), None
            ),
        }
        for run in record.read_runs(find_workspace(workspace))
    ]
    return indexed(rows, "run")


def stop_run(run: str | Run, workspace: WorkspaceLike = None) -> bool:
    """Stop a search that another process is running, and return whether there was one."""
    return control.stop_run(run.name if isinstance(run, Run) else run, _home(run, workspace))


def remove_run(run: str | Run, workspace: WorkspaceLike = None) -> None:
    """Delete a run and its checkpoints. Models that were published from it stay."""
    control.remove_run(run.name if isinstance(run, Run) else run, _home(run, workspace))


def _home(run: str | Run, workspace: WorkspaceLike) -> Workspace:
    return find_workspace(run.folder if isinstance(run, Run) else workspace)


def compare(
    runs: str | Iterable[Run | str | Path],
    *,
    by: Literal["cpu", "trials", "wall"] = "cpu",
    budget: float | None = None,
    target: float | None = None,
    workspace: WorkspaceLike = None,
) -> "Comparison":
    """Rank searchers by their validation error at equal cost, and say whether that could be noise.

    Args:
        runs: Runs, or their names, folders or globs. Those that differ only in seed are pooled.
        by: What the runs get the same of.
        budget: Rank at so many seconds or trials. By default what every run spent.
        target: The validation RMSE to reach, in points. By default the weakest searcher's.
        workspace: See `init`.

    Example:
        >>> cellzoo.compare([run, other]).to_frame()
    """
    from cellzoo.runs import comparison

    if by not in (resources := ("cpu", "trials", "wall")):
        raise unknown_name("resource", by, resources)
    given = [runs] if isinstance(runs, str | Run) else list(runs)
    names = [str(run) for run in given if not isinstance(run, Run)]
    opened = [run for run in given if isinstance(run, Run)]
    opened += comparison.open_runs(names, nearest_workspace(workspace)) if names else []
    return comparison.compare(opened, by=by, budget=budget, target=target)


def record_table(
    runs: Iterable[Run | str],
    path: str | Path,
    name: str | None = None,
    workspace: WorkspaceLike = None,
) -> "Table":
    """Write the learning curves of runs as a table that `bench_searchers` can replay.

    Args:
        runs: Or their names. They must have ``searcher="random"`` and ``scheduler="none"``.
        path: A JSON file.
        name: By default the file's.
        workspace: See `init`.
    """
    from cellzoo.search.tables import build_table, write_table

    given = [runs] if isinstance(runs, str | Run) else runs
    table = build_table([open_run(run, workspace) for run in given], name or Path(path).stem)
    write_table(table, Path(path))
    return table
