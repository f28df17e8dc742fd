"""A fitted function from rows of features to numbers, kept as plain settings and arrays."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from cellzoo.data.signals import Floats
from cellzoo.models.catalogue import PREDICTORS
from cellzoo.models.estimator import State
from cellzoo.registry import Registry


@dataclass(frozen=True, eq=False)
class Predictor(ABC):
    """A subclass is a dataclass of arrays and JSON values. `kind` is its stored name."""

    kind: ClassVar[str]
    #: So many rows are predicted at once, so that memory does not grow with the log.
    chunk_rows: ClassVar[int] = 16_384

    def predict(self, table: np.ndarray) -> Floats:
        chunks = np.array_split(table, 1 + len(table) // self.chunk_rows)
        return np.concatenate([self.predict_chunk(chunk.astype(float)) for chunk in chunks])

    @abstractmethod
    def predict_chunk(self, table: Floats) -> Floats: ...

    @property
    @abstractmethod
    def flops(self) -> int:
        """Floating-point operations for one row."""

    @property
    def parameter_count(self) -> int:
        return sum(a.size for a in self.state({}).arrays.values() if a.dtype.kind == "f")

    def state(self, settings: dict[str, Any]) -> State:
        """The state of an estimator that has these `settings` and this predictor."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays = {key: value for key, value in values.items() if isinstance(value, np.ndarray)}
        plain = {key: value for key, value in values.items() if key not in arrays}
        return State({**settings, "predictor": {"kind": self.kind, **plain}}, arrays)

    @staticmethod
    def from_state(state: State) -> "Predictor":
        plain = dict(state.settings["predictor"])
        return predictors.get(plain.pop("kind"))(**plain, **state.arrays)

    def __init_subclass__(cls) -> None:
        predictors.register(cls.kind)(cls)


predictors: Registry[type[Predictor]] = Registry("predictor", catalogue=PREDICTORS)
