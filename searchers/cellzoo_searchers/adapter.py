"""Any Ray Tune searcher, with what ours share: partial starting points, no repeats and resuming."""

import base64
import math
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from ray import tune
from ray.tune.search import Searcher

from cellzoo_searchers.base import SpaceSearcher
from cellzoo_searchers.checks import is_number
from cellzoo_searchers.space import Codes, Point

_LOSS = "loss"
_ATTEMPTS = 5
_PASSED_ON = ("training_iteration", "cpu_s", "time_total_s")


class _Waiting(Exception):
    """The wrapped searcher needs more results first."""


class Adapter(SpaceSearcher):
    """Drives a searcher that knows only Ray Tune's protocol. It minimises a metric named `loss`.

    It hears of starting points through `add_evaluated_point`, if it has that. If it refuses
    integers or categories, it searches the unit cube instead. It resumes by its own `save` and
    `restore`; lacking those, a new one is told the whole history again.

    Args:
        build: Makes the searcher, given a seed.
    """

    def __init__(self, build: Callable[[int], Searcher], **shared: Any) -> None:
        self._build = build
        #: The calls made so far, as JSON.
        self._history: list[list[Any]] = []
        #: The wrapped searcher's name for each trial of its choosing, by the trial's number.
        self._asked: dict[int, str] = {}
        super().__init__(**shared)

    def suggest(self, trial_id: str) -> dict[str, Any] | str | None:  # type: ignore[override]
        try:
            return super().suggest(trial_id)
        except _Waiting:
            return None

    def propose(self, rng: np.random.Generator) -> Point:
        return rng.random(len(self.space))

    def untried(self, rng: np.random.Generator) -> Codes | None:
        for _ in range(_ATTEMPTS if len(self.space) else 0):
            name = f"{len(self._history):05}"
            suggestion: Any = self._wrapped.suggest(name)
            if suggestion is None:
                raise _Waiting
            if suggestion == Searcher.FINISHED:
                return None
            codes = self._read(suggestion)
            self._history.append(["suggest", name, codes])
            if not self.was_tried(codes):
                self._asked[len(self._trials)] = name
                return codes
            (earlier,) = (trial for trial in self.trials if trial.codes == codes)
            self._send("complete", name, _result(earlier.loss if earlier.finished else math.inf))
        return super().untried(rng)

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        super().on_trial_result(trial_id, result)
        trial = self._trials.get(trial_id)
        if trial and result and not trial.finished and trial.number in self._asked:
            self._send("result", self._asked[trial.number], _result(trial.loss, result))

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        trial = self._trials.get(trial_id)
        if trial is None or trial.finished:
            return
        trial.finished = True
        super().on_trial_complete(trial_id, result, error)
        if trial.number in self._asked:
            self._send("complete", self._asked.pop(trial.number), _result(trial.loss, result))
        else:
            self._send("add", trial.codes, _result(trial.loss))

    def get_state(self) -> dict[str, Any]:
        state: dict[str, Any] = {"history": self._history, "asked": list(self._asked.items())}
        with tempfile.TemporaryDirectory() as folder, suppress(NotImplementedError, OSError):
            self._wrapped.save(str(path := Path(folder, "state")))
            state["saved"] = base64.b64encode(path.read_bytes()).decode()
        return {**super().get_state(), **state}

    def set_state(self, state: dict[str, Any]) -> None:
        super().set_state(state)
        self._asked = dict(state["asked"])
        self._start_wrapped()
        if "saved" in state:
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder, "state")).write_bytes(base64.b64decode(state["saved"]))
                self._wrapped.restore(str(path))
        else:
            self._replay(state["history"])
        self._history = list(state["history"])

    def _replay(self, history: list[list[Any]]) -> None:
        """Where the searcher now suggests something else, it hears of the trial as an added one."""
        strayed: dict[str, Codes] = {}
        for call, subject, content in history:
            if call == "suggest":
                again: Any = self._wrapped.suggest(subject)
                if not isinstance(again, dict) or self._read(again) != tuple(content):
                    strayed[subject] = tuple(content)
                    if isinstance(again, dict):
                        self._send("complete", subject, None)
            elif call == "add" or subject not in strayed:
                self._send(call, subject, content)
            elif call == "complete":
                self._send("add", strayed[subject], content)
        self._asked = {n: name for n, name in self._asked.items() if name not in strayed}

    def _send(self, call: str, subject: Any, result: dict[str, Any] | None) -> None:
        self._history.append([call, subject, result])
        if call == "complete":
            self._wrapped.on_trial_complete(subject, result and dict(result), error=not result)
        elif result and call == "result":
            self._wrapped.on_trial_result(subject, dict(result))
        elif result:
            with suppress(NotImplementedError):
                self._wrapped.add_evaluated_point(self._write(tuple(subject)), result[_LOSS])

    def _set_space(self, config: Mapping[str, Any]) -> None:
        super()._set_space(config)
        self._config = dict(config)
        self._start_wrapped()

    def _start_wrapped(self) -> None:
        self._wrapped, self._in_cube = self._build(self.seed), False
        try:
            self._wrapped.set_search_properties(_LOSS, "min", self._config)
        except ValueError:
            self._wrapped, self._in_cube = self._build(self.seed), True
            cube = {f"x{index}": tune.uniform(0, 1) for index in range(len(self.space))}
            self._wrapped.set_search_properties(_LOSS, "min", cube)

    def _read(self, suggestion: Mapping[str, Any]) -> Codes:
        if self._in_cube:
            positions = [suggestion[f"x{index}"] for index in range(len(self.space))]
            return self.space.codes_at(np.array(positions, float))
        return self.space.nearest_codes(suggestion)

    def _write(self, codes: Codes) -> dict[str, Any]:
        if self._in_cube:
            return {f"x{i}": place for i, place in enumerate(self.space.point(codes).tolist())}
        return self.space.searched_values(codes)


def _result(loss: float, reported: Mapping[str, Any] | None = None) -> dict[str, Any] | None:
    """None for a failure."""
    given = {"training_iteration": 1, **(reported or {})}
    passed = {key: np.asarray(given[key]).item() for key in _PASSED_ON if is_number(given.get(key))}
    return {_LOSS: loss, **passed} if math.isfinite(loss) else None
