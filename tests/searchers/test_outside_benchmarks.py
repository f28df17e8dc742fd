import json
import math

import numpy as np
import pytest

from cellzoo_searchers.benchmark.contest import Search
from cellzoo_searchers.benchmark.fcnet import open_fcnet
from cellzoo_searchers.benchmark.lcbench import open_lcbench
from cellzoo_searchers.benchmark.task import Marks

BENCH = ["bench", "searchers", "--processes", 1, "--searcher", "random", "--scheduler", "none"]
SHAPE = (2, 2, 4, 3, 3, 6, 2, 6, 6, 4)


@pytest.fixture
def invented_fcnet(tmp_path):
    """Tables in FCNet's layout, whose loss is the sum of a configuration's indexes."""
    (folder := tmp_path / "fcnet").mkdir()
    losses = np.indices(SHAPE, dtype=np.int8).sum(axis=0, dtype=np.int8)
    for name in ("naval_propulsion", "protein_structure"):
        np.savez(folder / f"{name}.npz", valid=losses)
    return folder


def test_the_target_is_the_median_best_of_a_hundred():
    rng = np.random.default_rng(0)
    marks = Marks.from_sample(rng.random(200_000), lambda index: {})
    assert marks.target == pytest.approx(np.median(rng.random((4000, 100)).min(axis=1)), rel=0.1)
    assert (marks.regret(marks.best), marks.regret(marks.median)) == (0, 100)


def test_fcnet_is_looked_up_exactly_and_averaged_over_seeds(invented_fcnet):
    task = open_fcnet(invented_fcnet)[0]
    problem = task.problem()
    first = {key: domain.categories[0] for key, domain in problem.space.items()}
    assert problem.train(first | {"init_lr": 0.01, "n_units_2": 512}).losses == [3 + 5 + 1.5]
    assert task.measure().best == 1.5


def test_a_folder_is_benchmarked_at_each_budget_and_memory(cli, invented_fcnet, tmp_path):
    arguments = [*BENCH, "--benchmarks", tmp_path, "--seeds", 2, "--compute", 4, "--trials", 2]
    arguments += ["--memory", "none", "--memory", "winners", "--plots", tmp_path]
    found = json.loads(cli(*arguments, "--json").out)
    settings = [(b["memory"], b["compute"], b["trials"]) for b in found["benchmarks"]]
    assert settings == [(m, *b) for m in ("none", "winners") for b in ((4, None), (None, 2))]
    alone, _, helped, _ = (
        next(s for s in b["scores"] if s["contender"] == "random + none")
        for b in found["benchmarks"]
    )
    assert (alone["trials"], len(alone["regrets"])) == (4, 4)
    assert helped["regret"] < alone["regret"] / 2
    assert (tmp_path / "searchers-benchmarks.png").exists()
    assert "FCNet, a compute of 16" in cli(*BENCH, "--benchmarks", tmp_path, "--seeds", 1).out


@pytest.mark.parametrize(
    ("files", "arguments", "message"),
    [
        ([], [], "holds no benchmark"),
        (["model.onnx"], [], "config_space.json"),
        (["naval_propulsion.npz"], [], "not an FCNet table"),
        (None, ["--curves", "wid"], "Did you mean wide"),
        (None, ["--curves", "wide", "--compute", math.nan], "from 1 to"),
        (None, ["--table", "lg-hg2", "--compute", 4], "apply to benchmarks"),
    ],
)
def test_bad_input_is_explained(cli, tmp_path, files, arguments, message):
    for name in files or []:
        (tmp_path / name).write_text("damaged")
    outcome = cli(*BENCH, *arguments, *([] if files is None else ["--benchmarks", tmp_path]))
    assert outcome.code == 2 and message in outcome.err


def test_lcbench_gives_the_surrogates_own_curve(real_data):
    import onnxruntime

    folder = real_data / "hpo" / "lcbench-yahpo"
    tasks = open_lcbench(folder)
    assert [len(tasks[split]) for split in ("test", "design")] == [12, 22]
    assert (tasks["test"][0].name, tasks["design"][0].name) == ("3945", "7593")
    config = {"batch_size": 64, "learning_rate": 0.01, "momentum": 0.9, "weight_decay": 0.001}
    config |= {"num_layers": 2, "max_units": 256, "max_dropout": 0.1}
    rows = np.array([[epoch, *config.values()] for epoch in range(2, 52)], np.float32)
    session = onnxruntime.InferenceSession(folder / "model.onnx")
    accuracy = session.run(None, {"x_cat": np.full((50, 1), 35, np.int32), "x_cont": rows})[0][:, 1]
    losses = tasks["design"][0].problem().train(config).losses
    assert losses == pytest.approx(100 - np.maximum.accumulate(accuracy), abs=1e-3)

    (timed, *_) = open_lcbench(folder, timed=True)["design"]
    seconds = session.run(None, {"x_cat": np.full((50, 1), 35, np.int32), "x_cont": rows})[0][:, 0]
    costs = np.array(timed.problem().train(config).cpu_s)
    assert costs / costs[-1] == pytest.approx(np.maximum.accumulate(seconds) / seconds.max())
    spent = Search(timed, "random + none", 0, compute=200).run()
    assert spent.trials != 200 and 100 < spent.trials < 400
