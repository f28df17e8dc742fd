"""Make a run's folder, or check that the one there can be resumed."""

import itertools
import platform
from datetime import UTC, datetime
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import cellzoo
from cellzoo.errors import CellzooError
from cellzoo.models.info import DataSummary
from cellzoo.models.space import write_range
from cellzoo.runs.control import discard_folder
from cellzoo.runs.provenance import find_commits
from cellzoo.runs.record import RECORD_FILE, Run, RunRecord, run_names
from cellzoo.runs.spec import RESOURCE_KEYS, name_stem
from cellzoo.storage import new_folder, write_record
from cellzoo.workspace import Workspace

if TYPE_CHECKING:
    from cellzoo.search.plan import Plan

_LIBRARIES = ("torch", "lightning", "ray", "optuna", "scikit-learn", "numpy", "pandas")


def default_name(plan: "Plan", taken: list[str]) -> str:
    stem = name_stem(plan.spec, plan.spec.searcher_name)
    names = itertools.chain([stem], (f"{stem}-{count}" for count in itertools.count(2)))
    return next(name for name in names if name not in taken)


def check_free(name: str, workspace: Workspace, *, replace: bool) -> None:
    folder = workspace.runs / name
    if name in run_names(workspace):
        if not replace:
            raise CellzooError(
                f"run {name} already exists.",
                "Pass another --name, --resume to continue it, or --replace to discard it.",
            )
    elif folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise CellzooError(f"{folder} exists and is not a run.", "Pass another --name.")


def _written_spaces(plan: "Plan") -> dict[str, dict[str, Any]]:
    return {
        family: {key: write_range(value) for key, value in space.items()}
        for family, space in plan.spaces.items()
    }


def create_run(name: str, plan: "Plan", workspace: Workspace) -> Run:
    """Start a run's folder, in place of any earlier run of that name."""
    record = RunRecord(
        name=name,
        spec=plan.spec.model_copy(update={"name": name}),
        spaces=_written_spaces(plan),
        memory=list(plan.memory),
        task=plan.task,
        baseline=plan.baseline,
        code=plan.code,
        data=DataSummary.of(plan.dataset, plan.start_from.info.data if plan.start_from else None),
        versions={
            "cellzoo": cellzoo.__version__,
            "python": platform.python_version(),
            **{library: version(library) for library in _LIBRARIES},
        },
        commits=find_commits(workspace),
        created=datetime.now(UTC).isoformat(timespec="milliseconds"),
    )
    folder = workspace.runs / name
    with new_folder(folder) as scratch:
        write_record(scratch / RECORD_FILE, record)
        discard_folder(folder)
    return Run(folder, record)


def list_changes(record: RunRecord, plan: "Plan") -> list[str]:
    """How a plan's spec and data differ from a run's, budgets and resources aside."""

    def facts(spec: Any, spaces: dict[str, dict[str, Any]], data_hash: str) -> dict[str, Any]:
        return {
            **spec.model_dump(mode="json", exclude={*RESOURCE_KEYS, "name", "space"}),
            "model": spec.family_names,
            **{f"space.{f}:{key}": v for f, space in spaces.items() for key, v in space.items()},
            "the dataset's hash": data_hash[:16],
        }

    before = facts(record.spec, record.spaces, record.data.content_hash)
    now = facts(plan.spec, _written_spaces(plan), plan.dataset.content_hash)
    for name, digest in record.code.items():
        key = f"the digest of {name}'s code"
        before[key], now[key] = digest[:16], plan.code.get(name, "none")[:16]
    return [
        f"  {key}: was {before.get(key)}, now {now.get(key)}"
        for key in {**before, **now}
        if before.get(key) != now.get(key)
    ]


def check_unchanged(run: Run, plan: "Plan") -> None:
    """Refuse to resume with another spec, other data or other code."""
    if differences := list_changes(run.record, plan):
        raise CellzooError(
            "\n".join(
                [f"run {run.name} cannot be resumed, because this has changed:", *differences]
            ),
            "Undo the change, or start a new run under another --name.",
        )
