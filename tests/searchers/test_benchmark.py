import math

import numpy as np
import optuna
import pytest
from ray import tune
from scipy import stats

from cellzoo_searchers import create, create_scheduler
from cellzoo_searchers.benchmark import functions
from cellzoo_searchers.benchmark.problem import Problem, Training
from cellzoo_searchers.benchmark.reference import StockOptuna
from cellzoo_searchers.benchmark.replay import replay
from cellzoo_searchers.benchmark.summary import Median, Verdict
from cellzoo_searchers.benchmark.table import Row, Table


def scripted(trainings, scheduler="none", **limits):
    """Replay `trainings` in order, whatever the searcher asks for."""
    epochs = max(len(training.losses) for training in trainings)
    queue = iter(trainings)
    problem = Problem({"x": tune.uniform(0, 1)}, lambda _: next(queue), epochs)
    searcher = create("random")
    stopper = create_scheduler(scheduler, metric="loss", mode="min", max_epochs=epochs)
    return replay(searcher, stopper, problem, max_trials=len(trainings), **limits), searcher


def line_table(count):
    rows = [Row(params={"x": i / count}, losses=[i + 1.0], cpu_s=[2.0]) for i in range(count)]
    return Table(name="line", metric="loss", space={"x": {"uniform": [0, 1]}}, rows=rows)


def test_compute_counts_all_workers_and_unfinished_epochs():
    trainings = [Training([9, 2], [1, 5]), Training([7], [2]), Training([4], [1])]
    outcome, _ = scripted(trainings, workers=2)
    # Two workers are busy until second 3, and one from then until second 5.
    assert (outcome.losses, outcome.cpu_s) == ([9, 7, 4, 2], [2, 4, 6, 8])
    assert scripted(trainings, workers=2, max_cpu_s=7)[0].losses == [9, 7, 4]


def test_a_failed_training_costs_its_time_and_is_reported_as_failed():
    outcome, searcher = scripted(
        [Training([], [3]), Training([5], [1, 2]), Training([1], [1])], workers=1
    )
    assert outcome.cpu_s[-1] == 6
    assert [trial.loss for trial in searcher.trials] == [math.inf, math.inf, 1]


def test_asha_stops_a_poor_start_but_not_a_good_one():
    curves = [[5, 4, 3], [9, 1, 0], [4, 3, 2]]
    outcome, searcher = scripted([Training(c, [1, 2, 3]) for c in curves], "asha", workers=1)
    assert [trial.loss for trial in searcher.trials] == [3, 9, 2]
    assert outcome.cpu_s[-1] == 3 + 1 + 3


def test_asha_lets_a_trial_finish_once_past_a_third_of_its_epochs():
    class Stub:
        def __init__(self, trial_id):
            self.trial_id = trial_id

    scheduler = create_scheduler("asha", metric="score", mode="max", max_epochs=18)
    for trial, last in ((Stub("a"), 9), (Stub("b"), 2)):
        scheduler.on_trial_add(None, trial)
        for epoch, score in enumerate([1] * 6 + [last] * 12, start=1):
            result = {"score": score, "training_iteration": epoch}
            assert scheduler.on_trial_result(None, trial, result) == "CONTINUE"


def test_the_yardstick_makes_the_choices_of_a_plain_optuna_study():
    def curve(x, units):
        return [abs(math.log10(x) + 2) + 1 / units + 1 / epoch for epoch in (1, 2, 3)]

    def objective(trial):
        x, units = trial.suggest_float("x", 1e-4, 1, log=True), trial.suggest_int("units", 1, 9)
        for step, loss in enumerate(curve(x, units)):
            trial.report(loss, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return loss

    plain = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=3))
    plain.optimize(objective, n_trials=30)
    space = {"x": tune.loguniform(1e-4, 1), "units": tune.randint(1, 10)}
    problem = Problem(space, lambda config: Training(curve(**config), [1, 2, 3]), 3)
    stock = StockOptuna(problem, seed=3)
    replay(stock, stock.pruner, problem, workers=1, max_trials=30)
    assert [(t.params, t.state) for t in stock.study.trials] == [
        (t.params, t.state) for t in plain.trials
    ]
    assert optuna.trial.TrialState.PRUNED in {trial.state for trial in plain.trials}


def test_a_configuration_gets_the_nearest_row_not_yet_used():
    problem = line_table(40).problem()
    assert [problem.train({"x": 0.51}).losses[0] for _ in range(3)] == [21, 22, 20]
    assert all(problem.train({"x": 0.0}) for _ in range(37))
    assert problem.train({"x": 0.0}) is None


@pytest.mark.parametrize("rows", [60, 300, 1000])
def test_the_target_is_the_median_best_of_a_random_draw(rows):
    table = line_table(rows)
    better_rows_missed = stats.nhypergeom(rows, rows - table.reference_trials, 1)
    assert table.target == better_rows_missed.median() + 1


@pytest.mark.parametrize("function", functions.FUNCTIONS)
def test_functions_are_least_at_no_offset(function):
    value = functions.FUNCTIONS[function]
    assert value(np.zeros(6)) == 0
    assert min(map(value, np.random.default_rng(0).uniform(-1, 1, (200, 6)))) > 0


def test_each_seed_puts_the_corner_optimum_elsewhere():
    def corner(seed):
        problem = functions.shifted("sphere", "corner", seed)
        corners = [dict(zip(problem.space, bits, strict=True)) for bits in np.ndindex((2,) * 6)]
        values = [problem.train(config).losses[0] for config in corners]
        assert min(values) < 6 * 0.05**2
        return np.argmin(values)

    assert len({corner(seed) for seed in range(8)}) > 4


def test_the_interval_of_a_median_agrees_with_scipy():
    values = np.random.default_rng(0).normal(size=30)
    median = Median.of(values)
    assert (median.low, median.high) == tuple(stats.quantile_test(values).confidence_interval())


def test_verdicts_count_a_target_never_reached_as_worst():
    never = [math.inf] * 10
    assert Verdict.of(range(10), never).result == "better"
    assert Verdict.of(never, range(10)).result == "worse"
    assert (
        Verdict.of(never, never).result == Verdict.of([1, 4, 5], [2, 3, 6]).result == "within noise"
    )
