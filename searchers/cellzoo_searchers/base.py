"""What every searcher shares: its history, starting points, no repeats, saving and restoring."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from ray.tune.result import DEFAULT_METRIC
from ray.tune.search import Searcher

from cellzoo_searchers.checks import check_count, check_name
from cellzoo_searchers.space import Codes, Conditions, Point, Space

FORMAT_VERSION = 1

_SPREADS = np.geomspace(0.03, 0.6, 30).tolist()


@dataclass
class Trial:
    number: int
    codes: Codes
    point: Point
    loss: float = math.inf
    """The latest score, lower being better. Infinite if there is none, or the trial failed."""
    finished: bool = False


class SpaceSearcher(Searcher):
    """A Ray Tune searcher that never repeats a configuration. Subclasses write `propose`.

    `propose` should depend only on `trials` and on the generator that it is given. It then needs
    no code for seeding, saving or restoring.

    Args:
        space, metric, mode: As for Ray's own searchers; a `Tuner` sets them if they are left out.
        seed: The same seed and results, in the same order, give the same suggestions.
        budget: The number of trials planned. It is a hint, not a limit.
        points_to_evaluate: Configurations to try first. Missing values are drawn at random.
        conditions: `{key: (parent, value)}`: the key counts only while its parent has that value.
    """

    def __init__(
        self,
        *,
        space: Mapping[str, Any] | None = None,
        metric: str | None = None,
        mode: str | None = None,
        seed: int = 0,
        budget: int | None = None,
        points_to_evaluate: Sequence[Mapping[str, Any]] | None = None,
        conditions: Conditions | None = None,
    ) -> None:
        super().__init__()
        self.seed = check_count("seed", seed, least=0, most=math.inf)
        self.budget = None if budget is None else check_count("budget", budget, most=math.inf)
        self.space = Space({})
        self._has_space = False
        self._conditions = conditions
        self._starting_configs = list(points_to_evaluate or [])
        self._trials: dict[str, Trial] = {}
        self._tried: set[Codes] = set()
        self._starts_used = 0
        self._set_goal(metric, mode)
        if space is not None:
            self._set_space(space)

    def propose(self, rng: np.random.Generator) -> Point:
        """The next place to try. If it was tried before, an untried one nearby is taken."""
        raise NotImplementedError

    @property
    def trials(self) -> list[Trial]:
        """All trials, finished or not, in the order in which they were suggested."""
        return list(self._trials.values())

    def opening_trials(self, option: str, value: int | None) -> int:
        """How many random trials to open with: `value`, or a quarter of the budget from 4 to 10."""
        default = min(max((self.budget or 100) // 4, 4), 10)
        return check_count(option, default if value is None else value, least=2)

    def set_search_properties(
        self, metric: str | None, mode: str | None, config: dict[str, Any], **spec: Any
    ) -> bool:
        self._set_goal(metric, mode)
        if self._has_space:
            return False
        self._set_space(config)
        return True

    def suggest(self, trial_id: str) -> dict[str, Any] | str:  # type: ignore[override]
        if not (self._has_space and self.mode):
            raise RuntimeError("Give a space, metric and mode to the searcher or to its Tuner.")
        if trial_id not in self._trials:
            rng = np.random.default_rng([self.seed, len(self._trials)])
            codes = self._starting_point(rng)
            if codes is None and (codes := self.untried(rng)) is None:
                return Searcher.FINISHED
            self._add(trial_id, codes)
        return self.space.config(self._trials[trial_id].codes)

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        trial = self._trials.get(trial_id)
        metric = self.metric or DEFAULT_METRIC
        if trial and metric in result:
            score = math.nan if result[metric] is None else float(result[metric])
            loss = score if self.mode == "min" else -score
            trial.loss = loss if math.isfinite(loss) else math.inf

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        if trial := self._trials.get(trial_id):
            self.on_trial_result(trial_id, result or {})
            trial.finished = True
            if error:
                trial.loss = math.inf

    def untried(self, rng: np.random.Generator) -> Codes | None:
        """The next configuration, or None if the space is used up."""
        point = self.propose(rng)
        for spread in (0, *_SPREADS):
            moved = point + spread * rng.standard_normal(len(point))
            codes = self.space.codes_at(np.clip(moved, 0, 1))
            if codes not in self._tried:
                return codes
        # An axis needs no more levels than this to hold an untried configuration.
        enough = 100 * len(self._tried)
        return self.first_untried([axis.levels(enough) for axis in self.space.axes])

    def has_ranking(self) -> bool:
        """Whether the finished trials differ in their results, so that a model can learn."""
        return len({trial.loss for trial in self._trials.values() if trial.finished}) > 1

    def was_tried(self, codes: Codes) -> bool:
        return codes in self._tried

    def first_untried(self, levels: Sequence[Sequence[float]]) -> Codes | None:
        return next((c for c in self.space.combinations(levels) if c not in self._tried), None)

    def get_state(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "seed": self.seed,
            "parameters": self.space.names,
            "starts_used": self._starts_used,
            "trials": [
                (name, t.codes, t.loss if t.loss < math.inf else None, t.finished)
                for name, t in self._trials.items()
            ],
        }

    def set_state(self, state: dict[str, Any]) -> None:
        if state["format_version"] > FORMAT_VERSION:
            raise ValueError("the searcher was saved by a later release.\nUpgrade to restore it.")
        if not self._has_space:
            raise RuntimeError("Give the searcher its space before restoring it.")
        if state["parameters"] != self.space.names:
            raise ValueError(
                f"the saved searcher has other parameters: {', '.join(state['parameters'])}.\n"
                "Restore it with the space that it was saved with."
            )
        self.seed, self._starts_used = state["seed"], state["starts_used"]
        self._trials, self._tried = {}, set()
        for name, codes, loss, finished in state["trials"]:
            trial = self._add(name, tuple(codes))
            trial.loss = math.inf if loss is None else loss
            trial.finished = finished

    def save(self, checkpoint_path: str | Path) -> None:
        """Write the state as JSON. A crash leaves the old file or the new one."""
        scratch = Path(f"{checkpoint_path}.tmp")
        scratch.write_text(json.dumps(self.get_state()))
        scratch.replace(checkpoint_path)

    def restore(self, checkpoint_path: str | Path) -> None:
        self.set_state(json.loads(Path(checkpoint_path).read_bytes()))

    def _set_goal(self, metric: str | None, mode: str | None) -> None:
        if mode:
            check_name("mode", mode, ["min", "max"])
        self._metric, self._mode = metric or self._metric, mode or self._mode

    def _set_space(self, config: Mapping[str, Any]) -> None:
        self.space = Space(config, self._conditions)
        self._starts = [self.space.read(start) for start in self._starting_configs]
        self._has_space = True

    def _starting_point(self, rng: np.random.Generator) -> Codes | None:
        for start in self._starts[self._starts_used :]:
            self._starts_used += 1
            for _ in _SPREADS:
                codes = self.space.codes_at(rng.random(len(self.space)), start)
                if codes not in self._tried:
                    return codes
        return None

    def _add(self, trial_id: str, codes: Codes) -> Trial:
        self._tried.add(codes)
        trial = self._trials[trial_id] = Trial(len(self._trials), codes, self.space.point(codes))
        return trial
