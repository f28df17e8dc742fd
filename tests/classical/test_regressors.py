import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError
from cellzoo.models.estimator import from_checkpoint, to_checkpoint
from cellzoo.models.family import TrainingData, families
from cellzoo.models.regression.adapter import RegressorFamily
from cellzoo.models.regression.estimator import RegressionEstimator
from cellzoo.models.space import middle
from cellzoo.training.parameters import resolve_space

REGRESSORS = [name for name in families.names() if issubclass(families.get(name), RegressorFamily)]
TREES = [name for name in REGRESSORS if "leaves" in families.get(name).space]


@pytest.fixture(scope="module")
def data():
    return TrainingData(open_dataset("sample", None))


def fit(name, data, **changes):
    """The module, the library's own regressor, and our estimator after saving and loading."""
    family = families.get(name)
    small = {key: 8 for key in ("trees", "passes") if key in family.space}
    space = resolve_space(family, {**family.first_trial, **small, "max_rows": 1500, **changes})
    module = family({key: middle(value) for key, value in space.items()}, data, seed=3)
    module.threads = 1
    fitted = module.fit()
    estimator = RegressionEstimator(module.table.features, data.period_s, module.convert(fitted))
    return module, fitted, from_checkpoint(to_checkpoint(estimator))


def test_there_are_eighteen():
    assert len(REGRESSORS) == 18


@pytest.mark.parametrize("name", REGRESSORS)
def test_the_saved_form_predicts_what_the_library_does(name, data):
    module, fitted, estimator = fit(name, data)
    # The training rows are among these, and some of them lie exactly on a threshold.
    rows = module.table.rows[:6000]
    expected = fitted.predict(rows.astype(float))
    assert np.ptp(expected) > 0.3
    np.testing.assert_allclose(estimator.predictor.predict(rows), expected, atol=2e-6)


@pytest.mark.parametrize("name", TREES)
def test_trees_that_never_split_still_convert(name, data):
    module, fitted, estimator = fit(name, data, leaf_rows=1000)
    rows = module.table.rows[:50]
    np.testing.assert_allclose(estimator.predictor.predict(rows), fitted.predict(rows), atol=2e-6)


@pytest.mark.parametrize("name", TREES)
def test_trees_keep_to_the_size_budget(name, data):
    _, _, estimator = fit(name, data, max_megabytes=0.02, leaves=5000, leaf_rows=1)
    assert 12_000 < len(to_checkpoint(estimator)) <= 20_000


def test_a_budget_too_small_for_the_trees_is_refused(data):
    with pytest.raises(CellzooError, match=r"500 trees do not fit in 0\.01 MB"):
        fit("extra-trees", data, max_megabytes=0.01, trees=500)


def test_row_budgets_hold(data):
    _, _, estimator = fit("knn", data, max_rows=700)
    assert estimator.predictor.rows.shape == (700, 5)
    with pytest.raises(CellzooError, match="from 100 to 50,000"):
        fit("svr", data, max_rows=10**6)


def test_flops_are_those_of_the_closed_form(data):
    assert fit("linear", data)[2].flops == 2 * 5
    assert fit("mlp", data, hidden_size=7, layers=2)[2].flops == 2 * (5 * 7 + 7 * 7 + 7)
    _, fitted, estimator = fit("extra-trees", data)
    assert estimator.flops == sum(tree.get_depth() + 1 for tree in fitted.estimators_)


def test_a_loop_in_a_damaged_tree_is_refused(data):
    trees = fit("decision-tree", data)[2].predictor
    children = trees.children.copy()
    children[1, 0] = 0
    with pytest.raises(ValueError, match="do not form trees"):
        replace(trees, children=children)


def test_a_checkpoint_runs_without_the_libraries_that_fitted_it(data, tmp_path):
    for name in ("xgboost", "lightgbm", "svr", "knn", "mlp", "lasso"):
        (tmp_path / name).write_bytes(to_checkpoint(fit(name, data)[2]))
    script = """
import pathlib, sys
sys.modules.update(dict.fromkeys(["sklearn", "xgboost", "lightgbm", "torch"]))
import numpy
from cellzoo.models.estimator import from_checkpoint
for path in pathlib.Path(sys.argv[1]).iterdir():
    assert 0.2 < from_checkpoint(path.read_bytes()).predict_soc(numpy.zeros((1, 5)))[0] < 0.9
"""
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
