"""`cellzoo.run_study`."""

import shlex
from contextlib import nullcontext
from typing import Any, Literal

import pandas as pd

from cellzoo.api.progress import in_notebook, notebook_progress
from cellzoo.api.workspaces import WorkspaceLike, find_workspace
from cellzoo.errors import unknown_name
from cellzoo.study import runner
from cellzoo.study.report import write_report
from cellzoo.study.spec import Study

_FLAGS = {"tiny": ["--tiny"], "standard": [], "full": ["--full"]}


def run_study(
    name: str,
    budget: Literal["tiny", "standard", "full"] = "standard",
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
    if budget not in _FLAGS:
        raise unknown_name("budget", budget, _FLAGS)
    study, home = Study.open(name, budget), find_workspace(workspace)
    with notebook_progress() if in_notebook() else nullcontext() as on_update:
        results = runner.run_study(study, home, on_update=on_update, **options)
    report = write_report(results, shlex.join(["cellzoo", "study", name, *_FLAGS[budget]]))
    return {table.name: pd.DataFrame(table.cells, columns=table.header) for table in report.tables}
