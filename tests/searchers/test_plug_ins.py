"""Searchers and schedulers that were not written for this package."""

import importlib.util
import json

import optuna
import pytest
from ray import tune

import cellzoo_searchers
from cellzoo_searchers import create, create_scheduler
from cellzoo_searchers.conformance import MIXED, bowl, drive

MODULE = '''
import random
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher

class Forgetful(Searcher):
    """Cannot save, takes no seed, and knows only plain ranges."""

    def __init__(self):
        super().__init__()
        self.points, self.losses = {}, []

    def set_search_properties(self, metric, mode, config, **spec):
        if any(type(domain).__name__ != "Float" for domain in config.values()):
            raise ValueError("only plain ranges")
        self.names = list(config)
        return True

    def suggest(self, trial_id):
        if len(self.points) >= 2:
            return None
        self.points[trial_id] = {name: random.random() for name in self.names}
        return self.points[trial_id]

    def on_trial_complete(self, trial_id, result=None, error=False):
        del self.points[trial_id]
        self.losses += [result["loss"]] if result else []

    def add_evaluated_point(self, parameters, value):
        self.losses.append(value)

class StopAt(FIFOScheduler):
    """Stops every trial at one epoch."""

    def __init__(self, epoch=2):
        super().__init__()
        self.epoch = epoch

    def on_trial_result(self, tune_controller, trial, result):
        assert trial in tune_controller.get_live_trials()
        return "STOP" if result["training_iteration"] >= self.epoch else "CONTINUE"
'''
ENTRY_POINTS = """
[cellzoo.searchers]
ray-optuna = ray.tune.search.optuna:OptunaSearch
forgetful = foreign:Forgetful
broken = absent_module:Searcher
[cellzoo.schedulers]
stop-at = foreign:StopAt
ray-asha = ray.tune.schedulers:ASHAScheduler
"""
SAMPLERS = [
    name
    for name in optuna.samplers.__all__
    if name.endswith("Sampler") and not name.startswith(("Base", "PartialFixed", "CmaEs"))
]


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    (tmp_path / "foreign.py").write_text(MODULE)
    (metadata := tmp_path / "foreign-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: foreign\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(tmp_path)


def make(name, space=MIXED, **options):
    return create(name, space=space, metric="score", mode="min", **options)


@pytest.mark.filterwarnings("ignore:Choices for a categorical")
@pytest.mark.parametrize("name", ["ray-optuna", *(f"optuna:{name}" for name in SAMPLERS)])
def test_each_takes_a_partial_start_and_resumes_as_if_unbroken(name, tmp_path):
    first, second = (make(name, points_to_evaluate=[{"layers": 2}], seed=3) for _ in range(2))
    assert drive(first, bowl, 5, workers=2)[0]["layers"] == 2
    first.suggest("pending")
    first.save(tmp_path / "state")
    second.restore(tmp_path / "state")
    for searcher in (first, second):
        searcher.on_trial_complete("pending", {"score": 1.0})
    later = drive(first, bowl, 3, first=5)
    assert later == drive(second, bowl, 3, first=5) and len(later) == 3


def test_a_sampler_makes_the_choices_of_a_plain_study():
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=4, n_startup_trials=3))
    study.optimize(lambda trial: trial.suggest_float("x", 0.1, 9, log=True), n_trials=8)
    searcher = make("optuna:tpe", {"x": tune.loguniform(0.1, 9)}, seed=4, n_startup_trials=3)
    assert drive(searcher, lambda config: config["x"], 8) == [t.params for t in study.trials]


def test_a_searcher_that_cannot_save_or_repeat_keeps_its_history(tmp_path):
    first, second = (make("forgetful", points_to_evaluate=[{"layers": 3}]) for _ in range(2))
    scores = list(map(bowl, drive(first, bowl, 6)))
    first.save(tmp_path / "state")
    second.restore(tmp_path / "state")
    assert second._wrapped.losses == scores
    assert [second.suggest(name) is None for name in "abc"] == [False, False, True]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("optuna:QMCSamplr", {}, "Did you mean QMCSampler"),
        ("optuna:qmc", {"qmc_typ": "halton"}, "Did you mean qmc_type"),
        ("optuna:PartialFixedSampler", {}, "base_sampler"),
        ("broken", {}, "Reinstall or remove foreign"),
    ],
)
def test_what_cannot_run_says_why_at_once(name, options, message):
    with pytest.raises(ValueError, match=message):
        make(name, **options)


@pytest.mark.skipif(bool(importlib.util.find_spec("cmaes")), reason="cmaes is installed")
def test_a_sampler_names_its_missing_package_before_the_search():
    with pytest.raises(ValueError, match="cmaes"):
        make("optuna:CmaEsSampler")


def test_rays_own_scheduler_class_gets_the_epochs():
    scheduler = create_scheduler("ray-asha", max_epochs=9, metric="score", mode="min", brackets=2)
    assert (scheduler._max_t, scheduler.metric) == (9, "score")
    assert "stop-at" in cellzoo_searchers.scheduler_names()


def test_plug_ins_are_listed_and_benchmarked(cli):
    listed = cli("searchers")
    assert "stop-at" in listed.out and "ray-optuna" in listed.out and "absent_module" in listed.err
    outcome = cli(
        *("bench", "searchers", "--table", "lg-hg2", "--seeds", 1, "--processes", 1, "--json"),
        *("--searcher", "forgetful", "--searcher", "optuna:RandomSampler"),
        *("--scheduler", "stop-at"),
    )
    scores = json.loads(outcome.out)["tables"][0]["scores"]
    assert {score["contender"] for score in scores} == {
        "forgetful + stop-at",
        "optuna:RandomSampler + stop-at",
        "stock Optuna",
    }
