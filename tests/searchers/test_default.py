"""The default searcher and scheduler, and the other schedulers."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from ray import tune
from scipy.optimize import approx_fprime

from cellzoo_searchers import base, create, create_scheduler, scheduler_names
from cellzoo_searchers.acquisition import probe
from cellzoo_searchers.benchmark.contest import Search
from cellzoo_searchers.benchmark.curves import SimulatedTask
from cellzoo_searchers.benchmark.problem import Problem, Training
from cellzoo_searchers.benchmark.replay import replay
from cellzoo_searchers.conformance import drive
from cellzoo_searchers.curves import Curve, observe, warp
from cellzoo_searchers.space import Space
from cellzoo_searchers.surrogate import Observations, Surrogate

CUBE = {f"x{index}": tune.uniform(0, 1) for index in range(6)}


class Trial:
    def __init__(self, number):
        self.trial_id = str(number)


def epochs_run(name, curves, mode="min", **plans):
    """How far the scheduler lets each curve go."""
    scheduler = create_scheduler(name, max_epochs=len(curves[0]), metric="s", mode=mode, **plans)
    controller, ran = SimpleNamespace(get_live_trials=set), []
    for trial, curve in zip(map(Trial, range(len(curves))), curves, strict=True):
        scheduler.on_trial_add(controller, trial)
        for epoch, score in enumerate(curve, 1):
            result = {"s": score, "training_iteration": epoch}
            if scheduler.on_trial_result(controller, trial, result) == "STOP":
                break
        scheduler.on_trial_complete(controller, trial, result)
        ran.append(epoch)
    return ran


def power_law(floor, height, epochs=9):
    return [floor + height / epoch for epoch in range(1, epochs + 1)]


def test_race_keeps_a_slow_starter_that_asha_drops():
    curves = [power_law(3, 1), power_law(0.5, 6), power_law(9, 0.1)]
    assert epochs_run("race", curves) == [9, 9, 3]
    assert epochs_run("asha", curves) == [9, 1, 1]


def test_race_stops_a_fast_starter_that_levels_off():
    assert epochs_run("race", [power_law(1, 6), [2.5] * 9])[1] == 3


def test_an_awful_first_trial_does_not_raise_the_bar():
    curves = [power_law(500, 1), power_law(2, 1), power_law(1.9, 1)]
    assert epochs_run("race", curves) == [9, 9, 9]


def test_race_works_with_three_epochs_and_is_lenient_if_trials_run_out_first():
    curves = [[5, 3, 2], [9, 8, 7], [6, 5, 4], [4.5, 2.5, 1.5]]
    assert epochs_run("race", curves, compute=16) == [3, 1, 1, 3]
    assert epochs_run("race", curves, trials=16) == [3, 1, 2, 3]


def test_race_screens_first_unless_a_good_trial_would_be_lost():
    curves = [power_law(10 - n / 10, 1, epochs=30) for n in range(40)]
    ran = epochs_run("race", curves, compute=16)
    assert ran[:9] == [3] * 9 and 30 in ran[:14]
    assert epochs_run("race", curves, compute=16, starts=2)[:3] == [30, 30, 3]
    for plans in ({"compute": 16, "revisits": False}, {"compute": 2}, {"trials": 40}):
        assert set(epochs_run("race", curves, **plans)) == {30}


@pytest.mark.parametrize("name", sorted({*scheduler_names()} - {"pbt"}))
def test_schedulers_repeat_and_mirror(name):
    rng = np.random.default_rng(0)
    curves = [power_law(*rng.uniform(1, 5, 2)) for _ in range(40)]
    ran = epochs_run(name, curves)
    assert ran == epochs_run(name, curves) == epochs_run(name, -np.array(curves), "max")
    assert (min(ran) < 9) == (name != "none")


def test_hyperband_lets_its_last_bracket_run_untouched():
    ran = epochs_run("hyperband", [power_law(n, 1) for n in range(110)])
    # Hyperband's brackets start 9 : 4.5 : 3 trials, at one, three and nine epochs.
    assert [ran.count(epochs) for epochs in (1, 3, 9)] == pytest.approx([60, 30, 20], abs=2)


def test_the_surrogates_gradient_agrees_with_finite_differences():
    rng = np.random.default_rng(0)
    space = Space({"a": tune.uniform(0, 1), "b": tune.choice("xyz"), "c": tune.randint(0, 5)})
    points, rows = space.snapped(rng.random((8, 3))), rng.integers(8, size=12)
    model = Surrogate(
        space, Observations(points, rows, rng.random(12), rng.normal(size=12), points[:1])
    )
    at = model.parameters + 0.3 * rng.normal(size=7)
    expected = approx_fprime(at, lambda p: model.negative_log_posterior(p)[0], 1e-7)
    assert model.negative_log_posterior(at)[1] == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_a_diverged_trial_does_not_flatten_the_good_ones():
    losses = np.array([0.1, 0.11, 0.13, 0.2, 1, 1, 1, 1e30, math.inf])
    scores = warp(losses, losses[:-1])
    assert scores[3] - scores[0] > 0.5 and scores[-1] == scores[-2] == scores[-3]


def test_good_starting_points_help_and_bad_ones_do_not_bind():
    def loss(config):
        return sum((value - 0.8) ** 2 for value in config.values())

    def later_losses(start, trials):
        starts = [dict.fromkeys(CUBE, start)] if start else []
        options = {"space": CUBE, "metric": "score", "mode": "min", "points_to_evaluate": starts}
        runs = [
            drive(create("mfbo", seed=s, budget=trials, **options), loss, trials) for s in range(3)
        ]
        return np.array([list(map(loss, configs[2:])) for configs in runs])

    assert np.median(later_losses(0.75, 8)) < np.median(later_losses(None, 8)) / 2
    assert later_losses(0.05, 30).min(axis=1).max() < 0.08  # from 3.4


def test_a_budget_of_cpu_time_or_a_known_cost_prefers_cheap_trials_of_equal_merit():
    def train(config):
        return Training([(config["x0"] - 0.3) ** 2], [100 ** config["x1"]])

    def cost(**plans):
        none = create_scheduler("none", max_epochs=1)
        searchers = [create("mfbo", seed=seed, budget=100, **plans) for seed in range(3)]
        problem = Problem(CUBE, train)
        return sum(replay(s, none, problem, workers=1, max_trials=20).spent_s for s in searchers)

    assert max(cost(cpu_s=1e5), cost(cost_ratios={"x1": 100})) < 0.7 * cost()


def test_curves_survive_a_restore(tmp_path):
    problem = SimulatedTask("", "wide", 0).problem()
    first, second = (create("mfbo", max_epochs=27, compute=4) for _ in range(2))
    race = create_scheduler("race", max_epochs=27, metric="loss", mode="min")
    replay(first, race, problem, workers=3, max_cpu_s=3)
    first.save(tmp_path / "state")
    second.set_search_properties("loss", "min", problem.space)
    second.restore(tmp_path / "state")
    assert [first.suggest(name) for name in "abc"] == [second.suggest(name) for name in "abc"]


@pytest.mark.parametrize("number", [1, 3])
def test_it_finds_a_narrow_window_between_learning_nothing_and_diverging(number):
    """In these tasks the centre diverges, and a trial that learns nothing has a loss of 1."""
    task = SimulatedTask("", "wide", number)
    outcomes = [Search(task, "mfbo + race", seed, compute=8).run() for seed in range(21)]
    assert all(7 < outcome.spent_s <= 8 for outcome in outcomes)
    assert np.median([outcome.losses[-1] for outcome in outcomes]) < 0.25


def test_race_turns_to_slow_starters_after_a_quarter_of_the_compute():
    """The slow starter is last at its first epoch, and best at its end."""
    slow = [8 - 2.5 * math.log(epoch) for epoch in range(1, 10)]
    curves = [power_law(3 + n / 100, 1) for n in range(8)] + [slow]
    assert epochs_run("race", curves, compute=100)[-1] == 1
    assert epochs_run("race", curves, compute=4)[-1] == 9


def test_a_probe_moves_a_few_parameters_far():
    best, rng = np.full(6, 0.1), np.random.default_rng(0)
    flat = lambda points: np.zeros((2, len(points)))  # noqa: E731
    steps = np.array([probe(Space(CUBE), flat, best, best[None], rng) - best for _ in range(50)])
    assert set(np.count_nonzero(steps.round(9), axis=1)) == {1, 2, 3}
    assert np.median(np.abs(steps).max(axis=1)) > 0.8


def test_a_starting_point_at_the_centre_is_not_tried_twice():
    options = {"space": CUBE, "metric": "score", "mode": "min"}
    searcher = create("mfbo", points_to_evaluate=[dict.fromkeys(CUBE, 0.51)], **options)
    _, second = drive(searcher, lambda config: config["x0"], 2)
    assert max(abs(value - 0.5) for value in second.values()) > 0.1


def test_the_model_tells_an_early_score_from_a_final_one():
    """Trials on the right were stopped early, behind the final scores but ahead for their epoch."""
    trials, curves = [], []
    for number, x in enumerate(np.linspace(0, 1, 10)):
        losses = power_law(2 - x, 9, epochs=27 if x < 0.5 or number == 7 else 3)
        trials.append(base.Trial(number, (x,), np.array([x]), losses[-1], finished=True))
        curves.append(Curve(list(enumerate(losses, 1))))
    seen = observe(trials, curves, 27, np.empty((0, 1)), np.random.default_rng(0))
    model = Surrogate(Space({"x": tune.uniform(0, 1)}), seen)
    model.fit()
    model.condition()
    left, right = model.predict(np.array([[0.1], [1.0]]))[0]
    assert right < left


@pytest.mark.parametrize(("plans", "probes"), [({"compute": 6}, True), ({"budget": 30}, False)])
def test_it_probes_where_a_stopped_trial_makes_room_for_another(plans, probes):
    searcher = create("mfbo", max_epochs=27, **plans)
    race = create_scheduler("race", max_epochs=27, metric="loss", mode="min", compute=6)
    replay(searcher, race, SimulatedTask("", "wide", 0).problem(), workers=1, max_trials=30)
    assert ("probe" in dict(searcher.get_state()["steps"]).values()) == probes


def test_local_steps_take_over_as_the_budget_runs_out():
    searcher = create("mfbo", budget=40, space=CUBE, metric="score", mode="min")
    drive(searcher, lambda config: sum((value - 0.7) ** 2 for value in config.values()), 40)
    steps = [step for _, step in searcher.get_state()["steps"]]
    assert 0 < steps[4:14].count("local") < steps[-10:].count("local")


def test_race_lets_a_trial_finish_that_falls_behind_near_its_end():
    leader = [10 - epoch for epoch in range(10)]
    assert epochs_run("race", [leader, [*leader[:6], *[5] * 4]], trials=2, optimism=0)[1] == 10
