"""The result of a comparison. Errors are validation RMSE in points; infinity is null in JSON."""

import math
from typing import Any

from pydantic import BaseModel, Field, InstanceOf

from cellzoo.result import Result
from cellzoo.runs.comparison.convergence import Convergence, Resource
from cellzoo.runs.comparison.statistics import Median
from cellzoo.runs.record import Run
from cellzoo.runs.spec import name_metric


class RunScore(BaseModel):
    run: InstanceOf[Run] = Field(exclude=True, repr=False)
    name: str
    seed: int
    convergence: dict[Resource, Convergence]
    #: The best error within the comparison's budget, and at the end of the run.
    error: float
    final_error: float
    #: The mean gap between the best error so far and the best error of any run.
    regret_area: float
    to_target: dict[Resource, float]
    #: The searcher's own CPU time: for each trial, and as a fraction of the run's.
    overhead_s: float
    overhead_share: float


class Standing(BaseModel):
    """Runs that differ only in seed."""

    label: str
    searcher: str
    runs: list[RunScore]
    spent: dict[Resource, Median]
    error: Median
    final_error: Median
    regret_area: Median
    to_target: dict[Resource, Median]
    #: How many of the runs reached the target.
    reached: int
    overhead_s: Median
    overhead_share: Median
    #: Of `error` against the leader's. None for the leader, and where errors are not comparable.
    p_value: float | None = None
    within_noise: bool | None = None
    #: Its median `error` is the leader's, to three digits.
    tied: bool = False


class Comparison(Result, BaseModel):
    """Groups of runs, ranked at one budget. `verdict` says in words what that shows.

    Errors are the runs' validation metric, in points. `standings` has the groups, best first.

    Example:
        >>> comparison = cellzoo.compare([run, other])
        >>> print(comparison.verdict)
        >>> comparison.to_frame()
    """

    format_version: int = 1
    #: The standings are by median error within `budget` of this resource, best first.
    by: Resource
    budget: float
    target: float
    standings: list[Standing]
    #: The conditions, such as `data` or `space`, in which the runs differ.
    differences: list[str]
    #: False if the errors were measured in different ways, so that their order means nothing.
    comparable: bool
    simulated: bool
    warnings: list[str]
    verdict: str = ""

    @property
    def metric_name(self) -> str:
        return name_metric(score.run.record.spec for score in self.runs)

    @property
    def leader(self) -> Standing:
        return self.standings[0]

    @property
    def winners(self) -> list[Standing]:
        """The leader and all that tie with it. None if the errors are not comparable."""
        return [self.leader, *(s for s in self.standings if s.tied)] if self.comparable else []

    @property
    def runs(self) -> list[RunScore]:
        return [run for standing in self.standings for run in standing.runs]

    @property
    def best_run(self) -> Run:
        """The run whose model validates best, whatever it cost."""
        return min(self.runs, key=lambda score: score.final_error).run

    def metrics(self, *, for_dvc: bool = False) -> dict[str, Any]:
        """The medians as nested numbers. The error is under both `rmse` and `error`.

        Args:
            for_dvc: Leave out `error`, which `dvc metrics` takes for a failure to load the file.
        """
        return {
            standing.label: {
                name: value if math.isfinite(value) else None
                for name, value in {
                    "rank": 1 if standing.tied else rank,
                    "runs": len(standing.runs),
                    **({} if for_dvc else {"error": standing.error.median}),
                    "rmse": standing.error.median,
                    "final_error": standing.final_error.median,
                    "regret_area": standing.regret_area.median,
                    "cpu_s": standing.spent["cpu"].median,
                    "cpu_s_to_target": standing.to_target["cpu"].median,
                    "overhead_s": standing.overhead_s.median,
                }.items()
            }
            for rank, standing in enumerate(self.standings, start=1)
        }
