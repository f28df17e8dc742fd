"""Check a published model against its entry: its hashes and, given the dataset, its scores."""

import math
from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel

from cellzoo.data.dataset import Dataset
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError
from cellzoo.workspace import Workspace
from cellzoo.zoo.bundle import unpack
from cellzoo.zoo.describe import score_model
from cellzoo.zoo.entry import Entry, Score
from cellzoo.zoo.folder import Zoo, find_entry, visible_zoos

# In percentage points. Other processors round 32-bit sums differently.
TOLERANCE = 0.005

Status = Literal["ok", "failed", "skipped"]


class Verdict(BaseModel):
    model: str
    hashes: Status = "failed"
    scores: Status = "skipped"
    detail: str = ""


def verify_models(
    references: Sequence[str], workspace: Workspace | None, data: str | None = None
) -> list[Verdict]:
    """Check models' hashes and, where their dataset is at hand, recompute their scores.

    Args:
        references: Each `name` or `name@version`. None at all means the workspace's whole zoo or,
            if that is empty, the shipped one.
        workspace: Where the models and datasets are looked for.
        data: The models' dataset, if it has another name here.

    Example:
        >>> [verdict.hashes for verdict in verify_models(["lg-hg2-fusion"], None)]
        ['ok']
    """
    if references:
        chosen = [find_entry(reference, workspace) for reference in references]
    else:
        contents = ([(zoo, e) for e in zoo.index().models] for zoo in visible_zoos(workspace))
        chosen = next(filter(None, contents), [])
    return [verify(zoo, entry, workspace, data) for zoo, entry in chosen]


def verify(zoo: Zoo, entry: Entry, workspace: Workspace | None, data: str | None = None) -> Verdict:
    """Scores are recomputed on `data`, or on the model's own dataset if the workspace has it."""
    verdict = Verdict(model=entry.label)
    dataset, verdict.detail = _find_dataset(entry, workspace, data)
    try:
        for name in entry.files:
            for path in zoo.copies(entry, name):
                entry.checked(name, path.read_bytes(), path)
        model = unpack(zoo.files(entry), entry.label)
        verdict.hashes = "ok"
        if dataset:
            verdict.scores = "failed"
            found = score_model(model, dataset, list(entry.scores), workspace=workspace)
            apart = [
                name
                for name, score in entry.scores.items()
                if name in found and bool(score.gaps_assumed) != bool(found[name].gaps_assumed)
            ]
            recorded = {name: score for name, score in entry.scores.items() if name not in apart}
            verdict.detail = _difference(recorded, found)
            verdict.scores = "failed" if verdict.detail else "ok"
            if apart and not verdict.detail:
                verdict.detail = (
                    f"{', '.join(apart)} was not checked: only one copy of the dataset has start "
                    "times. Add the dataset again if it is this one that lacks them"
                )
    except CellzooError as error:
        verdict.detail = f"{error.cause} {error.fix}"
    return verdict


def _find_dataset(
    entry: Entry, workspace: Workspace | None, data: str | None
) -> tuple[Dataset | None, str]:
    try:
        dataset = open_dataset(data or entry.data.name, workspace)
    except CellzooError:
        if data:
            raise
        return None, f"dataset {entry.data.name} is not here"
    if dataset.content_hash != entry.data.content_hash:
        return None, f"dataset {dataset.name} is not the one that trained it"
    return dataset, ""


def _figures(scores: dict[str, Score]) -> dict[str, float]:
    figures: dict[str, float] = {}
    for scenario, score in scores.items():
        pooled = score.model_dump(
            exclude={"rmse_by_temperature", "gaps_assumed"}, exclude_none=True
        )
        figures |= {f"{scenario} {metric}": value for metric, value in pooled.items()}
        figures |= {f"{scenario} rmse at {t} °C": v for t, v in score.rmse_by_temperature.items()}
    return figures


def _difference(recorded: dict[str, Score], recomputed: dict[str, Score]) -> str:
    found = _figures(recomputed)
    for name, value in _figures(recorded).items():
        if not abs(found.get(name, math.nan) - value) <= TOLERANCE:
            return f"{name} is {found.get(name, math.nan):.3f}, but the index says {value:.3f}"
    return ""
