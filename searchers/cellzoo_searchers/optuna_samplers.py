"""Any of Optuna's samplers as a searcher, named `optuna:NAME`."""

import inspect
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.samplers import BaseSampler
from optuna.trial import TrialState, create_trial
from ray.tune.search import Searcher

from cellzoo_searchers.axes import Axis, Choice
from cellzoo_searchers.checks import check_name
from cellzoo_searchers.space import Space

# These need a list of values for every parameter.
_EXHAUSTIVE = ("GridSampler", "BruteForceSampler")
_LEVELS = 5


def find_sampler(name: str) -> type[BaseSampler]:
    """`QMCSampler`, or `qmc` for short."""
    known = [n for n in optuna.samplers.__all__ if n.endswith("Sampler") and "Base" not in n]
    short = {n.lower().removesuffix("sampler"): n for n in known}
    name = short.get(name.lower().removesuffix("sampler"), name)
    check_name("Optuna sampler", name, known)
    return getattr(optuna.samplers, name)


@contextmanager
def quiet_optuna() -> Iterator[None]:
    """Without Optuna's announcements of each study, trial and experimental class."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)


class StudySearcher(Searcher):
    """Asks and tells an Optuna study, in a space of fixed shape. `Adapter` does the rest."""

    def __init__(self, sampler: type[BaseSampler], seed: int, options: Mapping[str, Any]) -> None:
        super().__init__()
        self._sampler_class, self._seed, self._options = sampler, seed, dict(options)
        self._running: dict[str, optuna.Trial] = {}

    @quiet_optuna()
    def set_search_properties(
        self, metric: str | None, mode: str | None, config: dict[str, Any], **spec: Any
    ) -> bool:
        self._metric, self._mode, self._space = metric, mode, Space(config)
        exhaustive = self._sampler_class.__name__ in _EXHAUSTIVE
        self._distributions = {
            name: CategoricalDistribution(axis.levels(_LEVELS)) if exhaustive else _convert(axis)
            for name, axis in zip(self._space.names, self._space.axes, strict=True)
        }
        try:
            # Samplers import what they need when first used, which must not be mid-search.
            rehearsal = self._new_study()
            for value in range(2 if len(self._space) else 0):
                rehearsal.tell(rehearsal.ask(self._distributions), value)
        except (ImportError, TypeError, ValueError) as error:
            fix = (
                "Install that package." if isinstance(error, ImportError) else "Check its options."
            )
            raise ValueError(
                f"{self._sampler_class.__name__} cannot run: {error}\n{fix}"
            ) from error
        self._study = self._new_study()
        return True

    @quiet_optuna()
    def suggest(self, trial_id: str) -> dict[str, Any]:
        trial = self._running[trial_id] = self._study.ask(self._distributions)
        return self._space.config(tuple(trial.params[name] for name in self._space.names))

    @quiet_optuna()
    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        if error or not result:
            self._study.tell(self._running.pop(trial_id), state=TrialState.FAIL)
        else:
            self._study.tell(self._running.pop(trial_id), result[self.metric])

    @quiet_optuna()
    def add_evaluated_point(  # type: ignore[override]
        self, parameters: dict[str, Any], value: float
    ) -> None:
        if self._sampler_class.__name__ not in _EXHAUSTIVE:
            codes, kinds = self._space.read(parameters), self._distributions
            self._study.add_trial(create_trial(params=codes, distributions=kinds, value=value))

    def _new_study(self) -> optuna.Study:
        accepted = inspect.signature(self._sampler_class).parameters
        grid = {name: getattr(kind, "choices", ()) for name, kind in self._distributions.items()}
        # Unscrambled, a QMC sequence is the same for every seed.
        given = {"seed": self._seed, "search_space": grid, "scramble": True}
        options = {key: value for key, value in given.items() if key in accepted} | self._options
        study = optuna.create_study(sampler=self._sampler_class(**options))
        # Exhaustive samplers stop their study at the end, which only `optimize` allows.
        study.stop = lambda: None  # type: ignore[method-assign]
        return study


def _convert(axis: Axis) -> BaseDistribution:
    """The distribution of an axis's codes."""
    if isinstance(axis, Choice):
        last = int(axis.size) - 1
        return IntDistribution(0, last) if axis.ordered else CategoricalDistribution(axis.levels())
    if axis.step == 1 and isinstance(axis.low, int):
        return IntDistribution(axis.low, int(axis.high), log=axis.log)
    return FloatDistribution(axis.low, axis.high, axis.log, None if axis.log else axis.step)
