"""The default scheduler: a trial goes on while it could still overtake the best."""

import math
from bisect import bisect_left, insort
from collections import defaultdict
from typing import Any

from ray.tune.result import DEFAULT_METRIC
from ray.tune.schedulers import FIFOScheduler, TrialScheduler

from cellzoo_searchers.checks import check_count, check_name, check_number

# The optimism where a stopped trial makes room for another, and where it does not.
_KEEN, _LENIENT = 0.15, 0.8
_GRACE_EPOCHS = 3
# Before a curve has a slope: the share of others that may be ahead at the first and second epoch.
_FIRST_CUTS = (0.4, 0.6)
_FINISH_FROM = 0.7
# The share of its own slope that a trial is expected to keep: at first, and once the race is
# patient, which is after this share of the compute.
_SLOPE_KEPT, _PATIENT_SLOPE_KEPT, _PATIENT_FROM = 0.6, 1.0, 0.25
_USUAL_COMPUTE = 16
_SCREENING_SHARE = 0.08
# Epochs past the screening, for each epoch of screening.
_LONG_PER_SHORT = 1.2


class Race(FIFOScheduler):
    """Stops a trial once its curve, extrapolated with optimism, ends behind the best finished one.

    A trial is expected to gain what the best finished trial gained from the same epoch on, adjusted
    by their slopes, or to keep its own slope against the logarithm of epochs, whichever is more.
    Where the number of trials is what runs out, stopping buys no other trial, so it is lenient.
    Otherwise it also cuts the worse half of first epochs and, from twelve epochs up, holds long
    trainings to a share of the compute, as Hyperband's rungs do. After a quarter of the compute it
    turns to slow starters: it cuts no trial before its third epoch, and trusts steep curves more.

    Args:
        trials, compute: The trials and the full trainings planned.
        starts: So many first trials are starting points, which only extrapolation may stop.
        revisits: Whether the searcher comes back close to a good trial that was stopped. Only
            then are long trainings rationed.
        optimism: The share by which expected gains are raised: by default 0.15, or 0.8 if lenient.
    """

    def __init__(
        self,
        metric: str | None,
        mode: str | None,
        max_epochs: int,
        *,
        trials: int | None = None,
        compute: float | None = None,
        starts: int = 0,
        revisits: bool = True,
        optimism: float | None = None,
    ) -> None:
        super().__init__()
        self._metric: Any = None
        self._mode: str | None = None
        self.set_search_properties(metric, mode)
        self._epochs = check_count("max_epochs", max_epochs, most=math.inf)
        self._lenient = trials is not None and trials <= 2 * (compute or math.inf)
        default = _LENIENT if self._lenient else _KEEN
        self._optimism = check_number("optimism", default if optimism is None else optimism, 0)
        self._starts, self._compute = starts, compute
        self._rations = revisits and max_epochs >= 12 and trials is None
        self._screening_epochs = max(_GRACE_EPOCHS, round(_SCREENING_SHARE * max_epochs))
        self._numbers: dict[str, int] = {}
        #: The best loss so far at each epoch, of trials that this has not stopped.
        self._running: dict[str, list[float]] = {}
        self._finished: list[list[float]] = []
        self._sorted_losses: dict[int, list[float]] = defaultdict(list)
        self._short_epochs = self._long_epochs = 0

    def set_search_properties(self, metric: str | None, mode: str | None, **spec: Any) -> bool:
        if (self._metric and metric) or (self._mode and mode):
            return False
        if mode:
            check_name("mode", mode, ["min", "max"])
        self._metric, self._mode = metric or self._metric, mode or self._mode
        return True

    def on_trial_add(self, tune_controller: Any, trial: Any) -> None:
        if not self._mode:
            raise ValueError("race has no mode.\nGive a metric and mode to it or to its Tuner.")
        self._numbers.setdefault(trial.trial_id, len(self._numbers))

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        score = result.get(self._metric or DEFAULT_METRIC)
        if score is None or "training_iteration" not in result:
            return TrialScheduler.CONTINUE
        loss = float(score if self._mode == "min" else -score)
        curve = self._running.setdefault(trial.trial_id, [])
        if math.isfinite(loss):
            self._record(curve, max(int(result["training_iteration"]), 1), loss)
            if self._may_go_on(curve, self._numbers.get(trial.trial_id, 0) < self._starts):
                return TrialScheduler.CONTINUE
        del self._running[trial.trial_id]
        return TrialScheduler.STOP

    def on_trial_complete(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> None:
        if curve := self._running.pop(trial.trial_id, None):
            insort(self._finished, curve, key=lambda finished: finished[-1])

    def on_trial_error(self, tune_controller: Any, trial: Any) -> None:
        self._running.pop(trial.trial_id, None)

    def debug_string(self) -> str:
        return f"Using race: {len(self._finished)} trial(s) ran to their end."

    def _record(self, curve: list[float], epoch: int, loss: float) -> None:
        del curve[epoch - 1 :]  # a trial that lost its worker starts over
        curve += [min([loss, *curve[-1:]])] * (epoch - len(curve))
        insort(self._sorted_losses[epoch], curve[-1])
        self._short_epochs += epoch <= self._screening_epochs
        self._long_epochs += epoch > self._screening_epochs

    def _may_go_on(self, curve: list[float], is_start: bool) -> bool:
        epoch, rivals = len(curve), self._sorted_losses[len(curve)]
        share_ahead = bisect_left(rivals, curve[-1]) / len(rivals)
        spared = is_start or self._lenient
        if epoch >= _FINISH_FROM * self._epochs:
            return True
        if epoch < _GRACE_EPOCHS and self._epochs >= 2 * _GRACE_EPOCHS:
            spared = spared or self._is_patient() or len(rivals) < 4
            return spared or share_ahead <= _FIRST_CUTS[epoch - 1]
        if epoch == self._screening_epochs and not is_start and self._is_rationed():
            return False
        if not self._finished:
            return share_ahead <= (0.75 if spared else 0.25)
        best, typical = self._finished[0], self._finished[len(self._finished) // 2]
        # A trial that would only draw level with the best is not worth its epochs.
        # The second bound keeps a few awful early trials from raising the bar out of reach.
        margin = 0 if self._lenient else min(0.1 * (typical[-1] - best[-1]), 0.005 * abs(best[-1]))
        return curve[-1] - self._expected_gain(curve, best) <= best[-1] - margin

    @property
    def _spent(self) -> float:
        """In full trainings."""
        return (self._short_epochs + self._long_epochs) / self._epochs

    def _is_patient(self) -> bool:
        may_be = not self._lenient and self._epochs >= 2 * _GRACE_EPOCHS
        return may_be and self._spent > _PATIENT_FROM * (self._compute or _USUAL_COMPUTE)

    def _is_rationed(self) -> bool:
        """Under a known budget, the search opens with screening and ends with no rationing."""
        if not self._rations or (self._compute and self._spent >= 0.75 * self._compute - 2):
            return False
        opening = self._epochs if self._compute and not self._starts else 0
        return self._long_epochs > _LONG_PER_SHORT * (self._short_epochs - opening)

    def _expected_gain(self, curve: list[float], best: list[float]) -> float:
        epoch, earlier = len(curve), max(len(curve) // 2, 1)
        best_then, best_now = (best[min(e, len(best)) - 1] for e in (earlier, epoch))
        following, recent = best_now - best[-1], curve[earlier - 1] - curve[-1]
        if best_then > best_now:
            following *= math.sqrt(min(max(recent / (best_then - best_now), 0.1), 2))
        own = recent and recent * math.log(self._epochs / epoch) / math.log(epoch / earlier)
        kept = _PATIENT_SLOPE_KEPT if self._is_patient() else _SLOPE_KEPT
        return (1 + self._optimism) * max(following, kept * own)
