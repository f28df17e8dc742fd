"""`cellzoo.run_study` and `cellzoo.list_studies`."""

import shlex
from contextlib import nullcontext
from typing import Any

import pandas as pd

from cellzoo.api.indexing import indexed
from cellzoo.api.progress import in_notebook, notebook_progress
from cellzoo.api.workspaces import WorkspaceLike, find_workspace
from cellzoo.errors import unknown_name
from cellzoo.study import runner
from cellzoo.study.claims import analyses
from cellzoo.study.report import StudyReport, write_report
from cellzoo.study.spec import Budget, Study, study_names

_FLAGS = {"tiny": ["--tiny"], "standard": [], "full": ["--full"]}


def run_study(
    name: str,
    budget: Budget = "standard",
    *,
    workspace: WorkspaceLike = None,
    **options: Any,
) -> dict[str, pd.DataFrame]:
    """Rerun a paper's comparisons on held-out data, and write its page into ``reports``.

    Args:
        name: A built-in study, or a YAML file.
        budget: ``"tiny"`` only tries it out, on the simulated samples. ``"full"`` is the paper's.
        workspace: See `init`.
        **options: ``workers``, ``replace``, ``address`` and ``storage``, as for `search`.

    Returns:
        The page's tables by name, with errors in points.
    """
    with notebook_progress() if in_notebook() else nullcontext() as on_update:
        _, report = report_study(name, budget, workspace, on_update=on_update, **options)
    return {table.name: pd.DataFrame(table.cells, columns=table.header) for table in report.tables}


def report_study(
    name: str, budget: Budget, workspace: WorkspaceLike = None, **options: Any
) -> tuple[Study, StudyReport]:
    if budget not in _FLAGS:
        raise unknown_name("budget", budget, _FLAGS)
    study = Study.open(name, budget)
    if study.analysis:
        analyses.get(study.analysis)
    results = runner.run_study(study, find_workspace(workspace), **options)
    return study, write_report(results, shlex.join(["cellzoo", "study", name, *_FLAGS[budget]]))


def list_studies() -> pd.DataFrame:
    """List the built-in studies, each with its paper and the datasets that it needs."""
    rows = [
        {"name": study.name, "paper": study.paper, "title": study.title, "datasets": study.datasets}
        for study in map(Study.open, study_names())
    ]
    return indexed(rows, "name")
