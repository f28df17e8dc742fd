"""What the simulator needs from something that can be searched."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from cellzoo_searchers.space import Conditions


@dataclass(frozen=True)
class Training:
    losses: Sequence[float]
    """The best loss so far, after each epoch."""
    cpu_s: Sequence[float]
    """CPU-seconds since the start, after each epoch; one more if it fails after those epochs."""


@dataclass(frozen=True)
class Problem:
    space: dict[str, Any]
    """Ray Tune domains."""
    train: Callable[[dict[str, Any]], Training | None]
    """Gives None when nothing is left to train."""
    max_epochs: int = 1
    conditions: Conditions = field(default_factory=dict)
