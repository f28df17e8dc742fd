"""Multi-fidelity Bayesian optimisation, the default searcher."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from cellzoo_searchers import acquisition
from cellzoo_searchers.base import SpaceSearcher, Trial
from cellzoo_searchers.checks import check_count, check_number
from cellzoo_searchers.curves import Curve, observe
from cellzoo_searchers.space import Point
from cellzoo_searchers.surrogate import Observations, Surrogate

_OPENING_TRIALS = 4
_REFIT_GROWTH = 1.25
# From the budget's start to its end: global steps' share of the compute, and local steps' reach.
_GLOBAL_SHARES = (0.7, 0.2)
_RADII = (0.75, 0.25)
# After so many trials without an improvement, this share of that reach is lost.
_PATIENCE, _STALLED_SHRINKAGE = 8, 0.4
# From one epoch to many, where a poor trial is stopped cheaply: by how much global steps overstate
# the uncertainty, and the chance of filling a gap after `_PATIENCE` trials without an improvement.
_EXPLORATION = (1.4, 2.5)
_GAP_CHANCES = (0.12, 0.25)
_MANY_EPOCHS = 27
_USUAL_COMPUTE = 16
_NEAR_CENTRE = 0.05
# Probes take this share of the steps, between these shares of the budget, from so many epochs up.
_PROBE_CHANCE, _PROBING, _PROBED_EPOCHS = 0.6, (0.25, 0.88), 6


class MultiFidelity(SpaceSearcher):
    """Bayesian optimisation that learns from partial learning curves, costs and starting points.

    As in MOBSTER (Klein et al. 2020), one Gaussian process models all epochs, and expected
    improvement is taken at the last. Global steps share the compute with local ones in a box around
    the best trial, after TuRBO (Eriksson et al. 2019) but with no growth or restarts, and get
    less of it as the budget runs out. Without progress, the box shrinks, and some steps ignore the
    model and fill gaps. Early epochs favour quick starters, so probes move a few of the best
    trial's parameters far. Starting points shape the prior for as long as one of them beats the
    centre of the space.

    Args:
        max_epochs: The epochs of a full training. By default the most reported so far.
        compute: The full trainings planned.
        cpu_s: The CPU-seconds planned. With it, cheap trials are preferred while much of it is left
            (Lee et al. 2020), so suggestions depend on timing.
        cost_ratios: By key, a training's cost at the top of that range over that at its bottom.
            Without `cpu_s`, they say which trials are cheap, and suggestions still repeat.
    """

    def __init__(
        self,
        *,
        max_epochs: int | None = None,
        compute: float | None = None,
        cpu_s: float | None = None,
        cost_ratios: Mapping[str, float] | None = None,
        **shared: Any,
    ) -> None:
        super().__init__(**shared)
        self._max_epochs = check_count("max_epochs", max_epochs or 1, most=math.inf)
        self._compute = None if compute is None else check_number("compute", compute, 1)
        self._cpu_s = None if cpu_s is None else check_number("cpu_s", cpu_s, 1e-3)
        ratios = (cost_ratios or {}).items()
        self._cost_ratios = {
            key: check_number("a cost ratio", ratio, 1e-9) for key, ratio in ratios
        }
        self._curves: dict[int, Curve] = {}
        #: How each trial was chosen, by its number. Starting points are not here.
        self._steps: dict[int, str] = {}
        self._parameters: list[float] = []
        self._fitted_at = 0

    @property
    def revisits(self) -> bool:
        """Whether it can come back as close as it likes to a trial that was stopped early."""
        return any(axis.size == math.inf for axis in self.space.axes)

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        super().on_trial_result(trial_id, result)
        if result and (trial := self._trials.get(trial_id)):
            self._curves.setdefault(trial.number, Curve()).record(result, trial.loss)

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        super().on_trial_complete(trial_id, result, error)
        if (trial := self._trials.get(trial_id)) and (curve := self._curves.get(trial.number)):
            curve.points = curve.thinned()

    def propose(self, rng: np.random.Generator) -> Point:
        self._steps[len(self._trials)], point = self._choose(rng)
        return point

    def get_state(self) -> dict[str, Any]:
        return super().get_state() | {
            "curves": [(number, asdict(curve)) for number, curve in self._curves.items()],
            "steps": list(self._steps.items()),
            "kernel": self._parameters,
            "fitted_at": self._fitted_at,
        }

    def set_state(self, state: dict[str, Any]) -> None:
        super().set_state(state)
        self._curves = {number: Curve(**fields) for number, fields in state["curves"]}
        self._steps = dict(state["steps"])
        self._parameters, self._fitted_at = state["kernel"], state["fitted_at"]

    def _choose(self, rng: np.random.Generator) -> tuple[str, Point]:
        if opening := self._open(rng):
            return opening
        seen = observe(self.trials, self._all_curves, self._epochs, self._trusted_points(), rng)
        if seen is None or rng.random() < self._stalled * self._by_epochs(_GAP_CHANCES):
            return "global", acquisition.fill_gaps(self.space, self._points, rng)
        model = self._model(seen)
        if self._may_probe() and rng.random() < _PROBE_CHANCE:
            return "probe", self._probe(model, rng)
        step = self._step_owed()
        search = self._search_globally if step == "global" else self._search_locally
        untried = (
            p for p in search(model, seen, rng) if not self.was_tried(self.space.codes_at(p))
        )
        return step, next(untried, rng.random(len(self.space)))

    def _open(self, rng: np.random.Generator) -> tuple[str, Point] | None:
        """The centre, then a neighbour of a trusted starting point, or else a few spread out."""
        space = self.space
        if self._needs_centre():
            return "centre", np.where(space.ordered, 0.5, rng.random(len(space)))
        trusted = self._trusted_points()
        if len(trusted) and len(self._trials) < 3:
            return "opening", np.clip(trusted[0] + 0.2 * rng.standard_normal(len(space)), 0, 1)
        if not len(trusted) and len(self._steps) < _OPENING_TRIALS:
            return "opening", acquisition.fill_gaps(space, self._points, rng)
        return None

    def _may_probe(self) -> bool:
        is_midway = _PROBING[0] < self._progress < _PROBING[1]
        return is_midway and self._epochs >= _PROBED_EPOCHS and self.budget is None

    def _probe(self, model: Surrogate, rng: np.random.Generator) -> Point:
        with_slope = self._points[[curve.epochs >= 3 for curve in self._all_curves]]
        return acquisition.probe(self.space, model.predict, self._best.point, with_slope, rng)

    def _search_globally(
        self, model: Surrogate, seen: Observations, rng: np.random.Generator
    ) -> Point:
        gain = self._gain_per_cost(model, seen, self._by_epochs(_EXPLORATION))
        leaders = seen.points[np.argsort(model.predict(seen.points)[0])[:4]]
        return acquisition.search_globally(self.space, gain, leaders, rng)

    def _search_locally(
        self, model: Surrogate, seen: Observations, rng: np.random.Generator
    ) -> Point:
        gain = self._gain_per_cost(model, seen, exploration=1)
        radii = model.length_scales / np.exp(np.log(model.length_scales).mean())
        radii *= np.interp(self._progress, [0, 1], _RADII)
        radii *= 1 - _STALLED_SHRINKAGE * self._stalled
        return acquisition.search_locally(
            self.space, gain, self._best.point, radii, seen.points, rng
        )

    def _gain_per_cost(
        self, model: Surrogate, seen: Observations, exploration: float
    ) -> acquisition.Merit:
        """Expected improvement over a power of the cost, which falls as the budget is spent."""
        lowest = model.predict(seen.points)[0].min()
        # A budget that is not in seconds would let the last trials take any time.
        power = max(1 - self._progress, 0 if self._cpu_s else 0.5)
        slopes = self._cost_slopes()

        def gain(points: Point) -> Point:
            mean, deviation = model.predict(points)
            improvement = acquisition.expected_improvement(mean, exploration * deviation, lowest)
            return improvement / np.exp(power * points @ slopes)

        return gain

    @property
    def _all_curves(self) -> list[Curve]:
        return [self._curves.get(trial.number) or Curve() for trial in self.trials]

    @property
    def _points(self) -> Point:
        return np.array([trial.point for trial in self.trials])

    @property
    def _best(self) -> Trial:
        return min(self.trials, key=lambda trial: trial.loss)

    @property
    def _epochs(self) -> int:
        return max([self._max_epochs, *(curve.epochs for curve in self._curves.values())])

    @property
    def _stalled(self) -> float:
        """From 0 just after an improvement to 1."""
        return min((len(self._trials) - 1 - self._best.number) / _PATIENCE, 1)

    def _by_epochs(self, one_and_many: tuple[float, float]) -> float:
        return float(np.interp(math.log(self._epochs, _MANY_EPOCHS), [0, 1], one_and_many))

    def _needs_centre(self) -> bool:
        """Ranges are often set around a starting point, which then stands for their centre."""
        if not len(self.space):
            return True
        ordered = self.space.ordered
        return "centre" not in self._steps.values() and not any(
            ordered.all() and np.abs(trial.point - 0.5).max() < _NEAR_CENTRE
            for trial in self.trials
        )

    def _trusted_points(self) -> Point:
        trials = self.trials
        starts = [trial for trial in trials if trial.number not in self._steps]
        centre = [t.loss for t in trials if self._steps.get(t.number) == "centre" and t.finished]
        if centre and all(trial.finished and trial.loss > centre[0] for trial in starts):
            starts = []
        return np.array([trial.point for trial in starts]).reshape(-1, len(self.space))

    def _model(self, seen: Observations) -> Surrogate:
        model = Surrogate(
            self.space, seen, np.array(self._parameters) if self._parameters else None
        )
        if len(self._trials) >= _REFIT_GROWTH * self._fitted_at or len(seen.scores) < 16:
            model.fit()
            self._parameters, self._fitted_at = model.parameters.tolist(), len(self._trials)
        model.condition()
        return model

    @property
    def _progress(self) -> float:
        """The share spent of the budget that will run out first."""
        curves = self._all_curves
        trainings = sum(curve.epochs for curve in curves) / self._epochs
        cpu_s = sum(curve.cpu_s for curve in curves)
        pairs = [(len(curves), self.budget), (trainings, self._compute), (cpu_s, self._cpu_s)]
        shares = [spent / limit for spent, limit in pairs if limit]
        return min(max(shares, default=trainings / (trainings + _USUAL_COMPUTE)), 1)

    def _step_owed(self) -> str:
        spent, epochs = {"global": 0.0, "local": 0.0}, self._epochs
        for trial, curve in zip(self.trials, self._all_curves, strict=True):
            if (step := self._steps.get(trial.number)) in spent:
                spent[step] += max(curve.epochs, 1 if trial.finished else math.sqrt(epochs))
        share = np.interp(self._progress, [0, 1], _GLOBAL_SHARES)
        return "local" if spent["global"] > share * sum(spent.values()) else "global"

    def _cost_slopes(self) -> Point:
        """How the logarithm of an epoch's cost grows along each axis: as told, or as timed."""
        if not self._cpu_s:
            return np.log([self._cost_ratios.get(name, 1) for name in self.space.names])
        tried, curves = self._points, self._all_curves
        timed = [i for i, curve in enumerate(curves) if curve.epochs and curve.cpu_s > 0]
        if not timed:
            return np.zeros(len(self.space))
        costs = np.log([curves[i].cpu_s / curves[i].epochs for i in timed])
        offsets = tried[timed] - tried[timed].mean(axis=0)
        return np.linalg.solve(
            offsets.T @ offsets + 0.2 * np.eye(len(self.space)), offsets.T @ costs
        )
