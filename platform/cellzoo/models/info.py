"""What is recorded of a model and of the data behind it."""

import base64
import hashlib
from functools import reduce
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, SerializerFunctionWrapHandler, model_serializer

from cellzoo.data.dataset import Cell, Dataset, Trace
from cellzoo.data.signals import Floats
from cellzoo.data.splits.landmarks import BLOCKS, take_landmarks
from cellzoo.models.profile import InputProfile

#: For each dataset that a model has seen. They take 91 bytes each in its record.
STORED_LANDMARKS = 96


def fingerprint(trace: Trace) -> str:
    """A short hash of a trace's samples, the same under any name or split."""
    samples = np.stack([trace.signals.voltage, trace.signals.current]).astype("<f4")
    return hashlib.sha256(samples.tobytes()).hexdigest()[:10]


class _Record(BaseModel):
    @model_serializer(mode="wrap")
    def _without_defaults(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """So that a model of an earlier release packs to the very bytes that it did."""
        fields = type(self).model_fields
        return {key: value for key, value in dump(self).items() if value != fields[key].default}


class DataSummary(_Record):
    """A dataset, without its samples."""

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
    #: Fingerprints of the training and validation traces, and of those of `ancestors`, joined by
    #: spaces. A later evaluation checks that it does not test on any of them.
    seen: str
    #: Some `cellzoo.data.splits.landmarks` of the same traces, as 32-bit floats in base64.
    landmarks: str = ""
    #: The datasets of the model that this one was fine-tuned from, of that one's source, and so on.
    ancestors: list[str] = []

    @classmethod
    def of(cls, dataset: Dataset, source: "DataSummary | None" = None) -> Self:
        """Summarise `dataset`. `source` is that of the model which is fine-tuned on it."""
        train = dataset.select("train")
        seen = [trace for trace in dataset.traces if trace.split != "test"]
        summary = cls(
            name=dataset.name,
            content_hash=dataset.content_hash,
            cell=dataset.cell,
            period_s=dataset.period_s,
            credit=dataset.credit,
            simulated=dataset.simulated,
            split={split: len(dataset.select(split)) for split in ("train", "val", "test")},
            temperatures_c=sorted({t.ambient_c for t in train if t.ambient_c is not None}),
            profile=InputProfile.of([trace.signals for trace in train]),
            seen=" ".join(map(fingerprint, seen)),
            landmarks=_encode(take_landmarks(seen, dataset.period_s, STORED_LANDMARKS)),
        )
        if dataset.members:
            # Scaled and resampled, the pool's own traces would not be recognised.
            summary = summary.model_copy(update={"seen": "", "landmarks": ""})
            summary.profile.signature = None
            summary = reduce(cls.tuned_from, map(cls.of, dataset.members), summary)
        return summary.tuned_from(source) if source else summary

    def tuned_from(self, source: "DataSummary") -> Self:
        """A copy that has also seen all that `source` has."""
        landmarks = np.concatenate([self.read_landmarks(), source.read_landmarks()])
        ancestors = dict.fromkeys([*self.ancestors, source.name, *source.ancestors])
        return self.model_copy(
            update={
                "seen": " ".join(dict.fromkeys([*self.seen.split(), *source.seen.split()])),
                "landmarks": _encode(np.unique(landmarks, axis=0)),
                "ancestors": list(ancestors),
            }
        )

    def read_landmarks(self) -> Floats:
        values = np.frombuffer(base64.b64decode(self.landmarks), "<f4")
        return values.reshape(-1, 1 + BLOCKS).astype(float)


def _encode(landmarks: Floats) -> str:
    return base64.b64encode(landmarks.astype("<f4").tobytes()).decode()


class Source(BaseModel):
    """A model that was fine-tuned: the name by which it was loaded, and when (ISO 8601)."""

    model: str
    loaded: str


class ModelInfo(_Record):
    """How a model was made."""

    family: str
    task: Literal["soc", "soh"]
    params: dict[str, Any]
    data: DataSummary
    #: A model that this one descends from, whose traces `data` lacks: earlier releases did not
    #: record them. `cellzoo.zoo.lineage` looks them up.
    untraced_source: Source | None = None

    def with_source(self, from_model: str | None, created: str) -> Self:
        """Add what the run or the zoo entry knows: its `from`, and when its search began."""
        if from_model is None or self.data.ancestors or self.untraced_source:
            return self
        return self.model_copy(update={"untraced_source": Source(model=from_model, loaded=created)})
