"""What the conformance suite leaves out: each algorithm's own promises, and bad input."""

import json
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from ray import tune

import cellzoo_searchers
from cellzoo_searchers import create
from cellzoo_searchers.conformance import drive

CUBE = {f"x{index}": tune.uniform(0, 1) for index in range(4)}


def make(name, space=CUBE, **options):
    return create(name, space=space, metric="score", mode="min", **options)


def bowl_at(centre):
    return lambda config: sum((value - centre) ** 2 for value in config.values())


@pytest.mark.parametrize(
    "domain",
    [tune.randint(2, 6), tune.qrandint(3, 20, 4), tune.lograndint(1, 6), tune.qrandint(1, 4)],
)
def test_integer_ranges_hold_the_values_that_ray_draws(domain):
    ours = {config["a"] for config in drive(make("random", {"a": domain}), lambda _: 0, 99)}
    assert ours == set(map(int, domain.sample(size=2000, random_state=0)))


def test_random_gives_the_ends_of_an_integer_range_their_share():
    space = {"a": tune.randint(0, 3), "x": tune.uniform(0, 1)}
    counts = Counter(config["a"] for config in drive(make("random", space), lambda _: 0, 900))
    assert all(260 < counts[value] < 340 for value in range(3))


@pytest.mark.parametrize("name", ["random", "gla", "grid"])
def test_a_large_finite_space_is_used_up_to_its_last_configuration(name):
    space = {"a": tune.lograndint(1, 41), "b": tune.choice([True, 1, "1", "1"])}
    configs = drive(make(name, space, budget=500), lambda config: config["a"], 500)
    assert len(configs) == len(set(map(repr, configs))) == 120


@pytest.mark.parametrize("seed", range(5))
def test_a_grid_cut_short_covers_every_axis_evenly(seed):
    space = {key: tune.choice(range(size)) for key, size in zip("abc", (3, 4, 6), strict=True)}
    configs = drive(make("grid", space, seed=seed), lambda _: 0, 12)
    for key, size in zip("abc", (3, 4, 6), strict=True):
        counts = Counter(config[key] for config in configs)
        assert len(counts) == size and max(counts.values()) <= 12 // size + 1


def test_a_grid_fits_its_levels_to_the_budget():
    space = {"rate": tune.loguniform(1e-4, 1e-1), "width": tune.choice([16, 32, 48])}
    configs = drive(make("grid", space, budget=12), lambda _: 0, 99)
    assert len(configs) == 12
    assert sorted({c["rate"] for c in configs}) == pytest.approx([1e-4, 1e-3, 1e-2, 1e-1])


@pytest.mark.parametrize("centre", [0.02, 0.5, 0.7, 0.98])
def test_gla_beats_random_wherever_the_optimum_is(centre):
    def median_best(name):
        runs = [drive(make(name, seed=s), bowl_at(centre), 100, workers=4) for s in range(9)]
        return np.median([min(map(bowl_at(centre), configs)) for configs in runs])

    assert median_best("gla") < median_best("random") / 3


def test_the_printed_gla_stays_at_the_lower_bounds_though_the_optimum_is_far_off():
    later = drive(make("gla-printed"), bowl_at(0.8), 100)[50:]
    assert np.median([list(config.values()) for config in later]) < 0.1


def test_gp_spreads_parallel_trials():
    searcher = make("gp")
    drive(searcher, bowl_at(0.7), 12)
    points = np.array([list(searcher.suggest(name).values()) for name in "abcd"])
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    assert distances[np.triu_indices(4, 1)].min() > 0.1


def test_gp_still_finds_the_optimum_in_a_history_longer_than_its_model():
    searcher = make("gp", startup=260)
    assert min(map(bowl_at(0.7), drive(searcher, bowl_at(0.7), 270)[260:])) < 0.01


@pytest.mark.parametrize("name", ["gp", "tpe"])
def test_models_learn_which_family_is_better(name):
    space = {"kind": tune.choice("abc"), "a:x": tune.uniform(0, 1), "b:x": tune.uniform(0, 1)}
    searcher = make(name, space, conditions={"a:x": ("kind", "a"), "b:x": ("kind", "b")})
    configs = drive(searcher, lambda c: c["b:x"] if c["kind"] == "b" else 1 + c["a:x"], 30)
    assert sum(config["kind"] == "b" for config in configs[10:]) >= 12


def test_a_pending_trial_gets_its_configuration_again_after_a_restore(tmp_path):
    first, second = make("gla"), make("gla")
    pending = first.suggest("pending")
    first.save(tmp_path / "state")
    second.restore(tmp_path / "state")
    assert second.suggest("new") != pending == second.suggest("pending")


def test_state_of_the_first_format_opens_and_foreign_state_is_refused(tmp_path):
    state = {
        "format_version": 1,
        "seed": 0,
        "parameters": ["a"],
        "starts_used": 0,
        "trials": [["x", [0], 1.5, True], ["y", [2], None, False]],
    }
    (path := tmp_path / "state").write_text(json.dumps(state))
    searcher = make("gla", {"a": tune.randint(0, 3)})
    searcher.restore(path)
    assert drive(searcher, lambda _: 0, 9) == [{"a": 1}]
    with pytest.raises(ValueError, match="other parameters"):
        make("gla").restore(path)
    path.write_text(json.dumps(state | {"format_version": 2}))
    with pytest.raises(ValueError, match="later release"):
        searcher.restore(path)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("gal", {}, "Did you mean gla"),
        ("gla", {"populaton": 3}, "Did you mean population"),
        ("gla", {"population": 1}, "at least 2"),
        ("gla", {"mutation": "high"}, "from 0 to 1"),
        ("gp", {"startup": 2.5}, "whole number"),
        ("gla", {"points_to_evaluate": [{"x0": 2}]}, "x0 = 2 is outside"),
        ("gla", {"points_to_evaluate": [{"x9": 0}]}, "unknown parameter 'x9'"),
        ("gla", {"conditions": {"x0": ("x1", 0), "x1": ("x0", 0)}}, "conditional on itself"),
        ("gla", {"space": {"a": tune.randn()}}, "a cannot be searched"),
        ("gla", {"space": {"a": tune.choice([])}}, "a cannot be searched"),
        ("gla", {"space": {"a": tune.uniform(2, 1)}}, "lower one first"),
    ],
)
def test_bad_settings_are_explained(name, options, message):
    with pytest.raises(ValueError, match=message):
        make(name, **options)


def test_a_plug_in_is_found_through_its_entry_point(tmp_path, monkeypatch):
    (tmp_path / "centre_searcher.py").write_text(
        "from cellzoo_searchers.base import SpaceSearcher\n"
        "class Centre(SpaceSearcher):\n"
        "    def propose(self, rng): return rng.uniform(0.49, 0.51, len(self.space))\n"
    )
    (metadata := tmp_path / "centre-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: centre\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text(
        "[cellzoo.searchers]\ncentre = centre_searcher:Centre"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert "centre" in cellzoo_searchers.names()
    assert max(map(bowl_at(0.5), drive(make("centre"), bowl_at(0.5), 5))) < 1e-3


def test_the_package_is_light_and_knows_nothing_of_cellzoo():
    script = (
        "import sys, cellzoo_searchers; cellzoo_searchers.names();"
        "print({'ray', 'torch', 'optuna', 'numpy', 'cellzoo'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
