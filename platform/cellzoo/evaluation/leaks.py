"""Refuse to score a model on traces that trained or chose it."""

from cellzoo.data.dataset import Dataset
from cellzoo.errors import CellzooError
from cellzoo.models.info import DataSummary, fingerprint


def check_unseen(learned: DataSummary, dataset: Dataset) -> None:
    seen = set(learned.seen.split())
    if leaked := [t.name for t in dataset.select("test") if fingerprint(t) in seen]:
        raise CellzooError(
            f"{len(leaked)} test trace(s) of {dataset.name}, such as {leaked[0]}, trained or chose "
            "this model, so their score would flatter it.",
            f"Evaluate on {learned.name}, or on traces that the model has not seen.",
        )
