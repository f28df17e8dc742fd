import pytest
from ray import tune

import cellzoo_searchers
from cellzoo.search.backend.cluster import ray_session

pytestmark = pytest.mark.ray


def test_searchers_use_up_a_nested_space_in_a_plain_tuner(tmp_path):
    class Bowl(tune.Trainable):
        def step(self):
            depth, sizes = self.config["net"]["depth"], self.config["net"]["sizes"]
            score = -((depth - 2) ** 2) - len(sizes) - 1 / (self.iteration + 1)
            return {"score": score, "done": self.iteration == 2}

        def reset_config(self, new_config):
            return True

    space = {"net": {"depth": tune.randint(1, 4), "sizes": tune.choice([[8], [8, 4]])}, "fixed": 1}
    with ray_session():
        for name in ("gla", "gp"):
            searcher = cellzoo_searchers.create(name, budget=8)
            results = tune.Tuner(
                Bowl,
                param_space=space,
                tune_config=tune.TuneConfig(
                    search_alg=searcher,
                    metric="score",
                    mode="max",
                    num_samples=8,
                    max_concurrent_trials=1,
                    reuse_actors=True,
                ),
                run_config=tune.RunConfig(
                    name=name,
                    storage_path=str(tmp_path),
                    verbose=0,
                    checkpoint_config=tune.CheckpointConfig(checkpoint_at_end=False),
                ),
            ).fit()
            assert len(results) == len({repr(result.config) for result in results}) == 6
            best = results.get_best_result().config
            assert best == {"net": {"depth": 2, "sizes": [8]}, "fixed": 1}

            restored = cellzoo_searchers.create(name, space=space, metric="score", mode="max")
            restored.restore_from_dir(str(tmp_path / name))
            assert min(trial.loss for trial in restored.trials) == pytest.approx(4 / 3)
