"""Tests that every searcher must pass. To run them on a plug-in, put this in a test file:

class TestMine(SearcherConformance):
    name = "mine"
"""

import math
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest
from ray import tune
from ray.tune.search import Searcher

from cellzoo_searchers.registry import create

Config = dict[str, Any]

MIXED = {
    "rate": tune.loguniform(1e-5, 1e-1),
    "dropout": tune.uniform(0, 0.5),
    "layers": tune.randint(1, 4),
    "width": tune.lograndint(4, 257),
    "extra": tune.choice([None, True, [8, 4], "relu"]),
    "optimiser": {"momentum": tune.quniform(0.5, 0.9, 0.1), "name": "sgd"},
    "epochs": 3,
}


def bowl(config: Config) -> float:
    return (math.log10(config["rate"]) + 2) ** 2 + (4 * config["dropout"] - 1.5) ** 2


def drive(
    searcher: Searcher,
    objective: Callable[[Config], float | None],
    trials: int,
    *,
    workers: int = 1,
    first: int = 0,
) -> list[Config]:
    """Run up to `trials` trials and give their configurations. An objective of None fails."""
    configs: list[Config] = []
    running: deque[tuple[str, Config]] = deque()

    def finish() -> None:
        trial_id, config = running.popleft()
        if (score := objective(config)) is None:
            searcher.on_trial_complete(trial_id, error=True)
        else:
            result = {"score": score, "training_iteration": 1}
            searcher.on_trial_result(trial_id, result)
            searcher.on_trial_complete(trial_id, result)

    for number in range(first, first + trials):
        if len(running) == workers:
            finish()
        config: Any = searcher.suggest(str(number))
        assert config is not None, "a worker was left idle"
        if config == Searcher.FINISHED:
            break
        configs.append(config)
        running.append((str(number), config))
    while running:
        finish()
    return configs


class SearcherConformance:
    name: str
    """As given to `cellzoo_searchers.create`."""
    learns = True
    """False for a searcher that is not meant to do better than chance."""

    def make(self, space: Config = MIXED, mode: str = "min", **options: Any) -> Searcher:
        searcher = create(self.name, **options)
        assert searcher.set_search_properties("score", mode, space)
        return searcher

    def test_values_keep_to_their_domains(self) -> None:
        for config in drive(self.make(), bowl, 30):
            assert config.keys() == MIXED.keys()
            assert 1e-5 <= config["rate"] <= 1e-1 and 0 <= config["dropout"] <= 0.5
            assert type(config["layers"]) is int and 1 <= config["layers"] <= 3
            assert type(config["width"]) is int and 4 <= config["width"] <= 256
            assert repr(config["extra"]) in ("None", "True", "[8, 4]", "'relu'")
            assert round(config["optimiser"]["momentum"], 9) in (0.5, 0.6, 0.7, 0.8, 0.9)
            assert (config["optimiser"]["name"], config["epochs"]) == ("sgd", 3)

    def test_log_ranges_are_searched_by_decade(self) -> None:
        searcher = self.make({"rate": MIXED["rate"], "dropout": MIXED["dropout"]})
        rates = [config["rate"] for config in drive(searcher, bowl, 25, workers=25)]
        assert 5 <= sum(rate < 1e-3 for rate in rates) <= 20

    def test_the_seed_decides_the_suggestions(self) -> None:
        first, again, other = (drive(self.make(seed=seed), bowl, 16) for seed in (1, 1, 2))
        assert first == again != other

    def test_maximising_mirrors_minimising(self) -> None:
        maximised = drive(self.make(mode="max"), lambda config: -bowl(config), 20)
        assert maximised == drive(self.make(), bowl, 20)

    def test_later_trials_are_better(self) -> None:
        if not self.learns:
            pytest.skip("not meant to learn")
        space = {"rate": MIXED["rate"], "dropout": MIXED["dropout"]}
        scores = [bowl(config) for config in drive(self.make(space), bowl, 50, workers=4)]
        assert sorted(scores[-20:])[10] < 0.8  # a quarter of random draws are below this

    def test_workers_never_wait_and_never_repeat(self) -> None:
        configs = drive(self.make(), bowl, 40, workers=16)
        assert len(set(map(repr, configs))) == 40

    @pytest.mark.parametrize("bad", [None, math.nan, math.inf, -math.inf])
    def test_a_non_finite_result_counts_as_a_failure(self, bad: float | None) -> None:
        def search(outcome: float | None) -> list[Config]:
            return drive(self.make(), lambda c: outcome if c["layers"] == 2 else bowl(c), 20)

        assert len(configs := search(bad)) == 20
        assert configs == search(None)

    @pytest.mark.parametrize("score", [None, 1.0])
    def test_it_goes_on_when_all_results_are_alike(self, score: float | None) -> None:
        assert len(set(map(repr, drive(self.make(), lambda _: score, 20)))) == 20

    def test_a_trial_stopped_early_counts_with_its_last_report(self) -> None:
        searcher, configs = self.make(), []
        for trial_id in map(str, range(16)):
            config: Any = searcher.suggest(trial_id)
            configs.append(config)
            searcher.on_trial_result(trial_id, {"score": bowl(config), "training_iteration": 1})
            searcher.on_trial_complete(trial_id)
        assert configs == drive(self.make(), bowl, 16)

    @pytest.mark.parametrize("workers", [1, 4])
    def test_a_finite_space_is_used_up_without_repeats(self, workers: int) -> None:
        space = {"a": tune.randint(0, 4), "b": tune.choice(["x", "y", None]), "c": 1}
        searcher = self.make(space)
        configs = drive(searcher, lambda config: config["a"], 99, workers=workers)
        assert len(configs) == len(set(map(repr, configs))) == 12
        assert searcher.suggest("again") == Searcher.FINISHED

    def test_a_space_of_constants_has_one_trial(self) -> None:
        assert drive(self.make({"a": 1}), lambda _: 0.0, 5) == [{"a": 1}]

    def test_keys_that_do_not_count_make_no_new_configuration(self) -> None:
        space = {"p:a": tune.randint(0, 3), "q:b": tune.randint(0, 4), "kind": tune.choice("pqr")}
        searcher = self.make(space, conditions={"p:a": ("kind", "p"), "q:b": ("kind", "q")})
        configs = drive(searcher, lambda config: config["p:a"] + config["q:b"], 99)
        assert all(config.keys() == space.keys() for config in configs)
        counted = [(c["kind"], {"p": c["p:a"], "q": c["q:b"]}.get(c["kind"])) for c in configs]
        assert len(counted) == len(set(counted)) == 3 + 4 + 1

    def test_starting_points_come_first_and_once(self) -> None:
        whole = drive(self.make(seed=9), bowl, 1)[0] | {"rate": 3e-3}
        starts = [whole, whole, {"extra": [8, 4], "optimiser": {"momentum": 0.6}}]
        first, second, *later = drive(self.make(points_to_evaluate=starts), bowl, 14)
        assert first == whole and whole not in later
        assert (second["extra"], second["optimiser"]["momentum"]) == ([8, 4], 0.6)

    @pytest.mark.parametrize("done", [1, 14])
    def test_a_restored_search_goes_on_as_if_unbroken(self, done: int, tmp_path: Path) -> None:
        starts = [{"layers": 1}, {"layers": 2}, {"layers": 3}]
        original, restored = (self.make(points_to_evaluate=starts) for _ in range(2))
        drive(original, bowl, done, workers=3)
        original.suggest("pending")
        original.save(str(tmp_path / "state"))
        restored.restore(str(tmp_path / "state"))
        for searcher in (original, restored):
            searcher.on_trial_complete("pending", {"score": 0.0, "training_iteration": 1})
        assert drive(restored, bowl, 12, first=done) == drive(original, bowl, 12, first=done)
