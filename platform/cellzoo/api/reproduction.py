"""Train a published model again, and compare."""

from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel

from cellzoo.api.indexing import indexed
from cellzoo.api.runs import search
from cellzoo.api.workspaces import WorkspaceLike, find_workspace
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError
from cellzoo.models.custom.references import is_file_reference
from cellzoo.models.info import Source
from cellzoo.runs.record import Run
from cellzoo.runs.spec import RESOURCE_KEYS
from cellzoo.workspace import Workspace
from cellzoo.zoo.describe import score_model
from cellzoo.zoo.entry import Entry
from cellzoo.zoo.folder import find_entry
from cellzoo.zoo.lineage import name_at_the_time
from cellzoo.zoo.verify import TOLERANCE

# These chose the trial, and played no part in its training.
_SEARCH_KEYS = {*RESOURCE_KEYS, "start", "trade_off"}


class Figure(BaseModel):
    """One error in points: the RMSE of a test, or the search's metric in validation."""

    split: Literal["val", "test"]
    scenario: str
    published: float
    reproduced: float | None


class Reproduction(BaseModel):
    """A published model beside the same model, trained again."""

    model: str
    #: The run that holds the new model.
    run: str
    #: Whether every figure is within 0.005 points of the published one.
    matches: bool
    figures: list[Figure]
    #: What was not as it had been, or was not recorded: a library, the code or the machine.
    differences: list[str]

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each split and scenario."""
        return indexed([figure.model_dump() for figure in self.figures], "split", "scenario")


def reproduce_model(
    name: str,
    *,
    data: str | None = None,
    model: str | type | None = None,
    workspace: WorkspaceLike = None,
) -> Reproduction:
    """Train a zoo's model again, with its parameters and seed, and compare the errors.

    Another processor rounds sums in another order. Training magnifies that, much as it would
    another seed, so expect a match only on the same kind of machine.

    Args:
        name: ``name`` or ``name@version``.
        data: Its dataset, if that has another name here.
        model: For a user's own module, its class or ``FILE.py:CLASS``. No code is ever run
            because a zoo names it.
        workspace: See `init`. It gets the run ``NAME-vVERSION-again``, in place of an earlier one.

    Example:
        >>> cellzoo.reproduce_model("my-gauge@1").to_frame()
    """
    home = find_workspace(workspace)
    _, entry = find_entry(name, home)
    spec = _write_spec(entry, data, model, home)
    dataset = open_dataset(spec["data"], home)
    if dataset.content_hash != entry.data.content_hash:
        raise CellzooError(
            f"dataset {dataset.name} is not the one that trained {entry.label}: its hash differs.",
            "Name that one with --data, or restore it with `git checkout` and `dvc checkout`.",
        )
    run = search(spec, workspace=home, replace=True)
    assert run.best.best
    scores = score_model(run.model(), dataset, list(entry.scores), workspace=home)
    validation, test = run.best.best.scores, {key: score.rmse for key, score in scores.items()}
    figures = [
        Figure(split="val", scenario=key, published=error, reproduced=validation.get(key))
        for key, error in entry.validation.items()
    ] + [
        Figure(split="test", scenario=key, published=score.rmse, reproduced=test.get(key))
        for key, score in entry.scores.items()
    ]
    return Reproduction(
        model=entry.label,
        run=run.name,
        matches=all(
            each.reproduced is not None and abs(each.reproduced - each.published) <= TOLERANCE
            for each in figures
        ),
        figures=figures,
        differences=_list_differences(entry, run),
    )


def _write_spec(
    entry: Entry, data: str | None, model: str | type | None, workspace: Workspace
) -> dict[str, Any]:
    """A search of one trial. Entries of early releases have no spec, but the facts that matter."""
    origin = entry.search
    if model is None and is_file_reference(entry.family):
        raise CellzooError(f"{entry.label} names a file of code.", "If you trust it, pass --model.")
    recorded = origin.spec or {"data": entry.data.name, "objective": list(entry.validation)}
    source = origin.fine_tuned_from and Source(model=origin.fine_tuned_from, loaded=origin.created)
    return {
        **{key: value for key, value in recorded.items() if key not in _SEARCH_KEYS},
        **({"data": data} if data else {}),
        "name": f"{entry.name[:80]}-v{entry.version}-again",
        "model": model or entry.family,
        "from": name_at_the_time(source, workspace) if source else None,
        "space": entry.params,
        "seed": origin.seed,
        "searcher": "random",
        "scheduler": {"name": "none", "stop_after": origin.epoch},
        "memory": "none",
        "trials": 1,
        "workers": 1,
    }


def _list_differences(entry: Entry, run: Run) -> list[str]:
    origin, record = entry.search, run.record
    then = {**entry.libraries, "the machine": origin.machine}
    now = {**record.versions, "the machine": run.best.machine}
    then["cellzoo's commit"] = origin.commits.get("cellzoo", "")
    now["cellzoo's commit"] = record.commits.get("cellzoo", "")
    if origin.code:
        then["the module's code"] = origin.code[:16]
        now["the module's code"] = record.code.get(run.best.family, "")[:16]
    differences = [
        f"{key} was {then[key] or 'not recorded'}, and is {now.get(key) or 'unknown'}"
        for key in then
        if then[key] != now.get(key)
    ]
    if origin.parents:
        differences.append("the published trial took over the weights of other trials")
    return differences
