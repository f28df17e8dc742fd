"""What is recorded of a model and of the data behind it."""

import hashlib
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel

from cellzoo.data.dataset import Cell, Dataset, Trace
from cellzoo.models.profile import InputProfile


def fingerprint(trace: Trace) -> str:
    """A short hash of a trace's samples, the same under any name or split."""
    samples = np.stack([trace.signals.voltage, trace.signals.current]).astype("<f4")
    return hashlib.sha256(samples.tobytes()).hexdigest()[:10]


class DataSummary(BaseModel):
    """A dataset, without any of its measurements."""

    name: str
    content_hash: str
    cell: Cell
    period_s: float
    credit: str
    simulated: bool
    #: The number of traces in each split.
    split: dict[str, int]
    temperatures_c: list[float]
    profile: InputProfile
    #: Fingerprints of the training and validation traces, joined by spaces. A later evaluation
    #: checks that it does not test on any of them.
    seen: str

    @classmethod
    def of(cls, dataset: Dataset) -> Self:
        train = dataset.select("train")
        return cls(
            name=dataset.name,
            content_hash=dataset.content_hash,
            cell=dataset.cell,
            period_s=dataset.period_s,
            credit=dataset.credit,
            simulated=dataset.simulated,
            split={split: len(dataset.select(split)) for split in ("train", "val", "test")},
            temperatures_c=sorted({t.ambient_c for t in train if t.ambient_c is not None}),
            profile=InputProfile.of([trace.signals for trace in train]),
            seen=" ".join(fingerprint(t) for t in dataset.traces if t.split != "test"),
        )


class ModelInfo(BaseModel):
    family: str
    task: Literal["soc", "soh"]
    params: dict[str, Any]
    data: DataSummary
