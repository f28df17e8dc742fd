"""Training and scoring on several datasets at once."""

from dataclasses import replace

import numpy as np
import pytest

import cellzoo
from cellzoo.data.dataset import Cell, Dataset
from cellzoo.data.pool import pool_datasets, without_test
from cellzoo.data.stored.store import add_dataset, open_dataset
from cellzoo.errors import CellzooError
from cellzoo.evaluation.evaluate import evaluate
from cellzoo.models.family import TrainingData, families
from cellzoo.models.space import middle
from cellzoo.runs.spec import SearchSpec
from cellzoo.training.parameters import resolve_space
from cellzoo.training.trial import run_trial, train

pytestmark = pytest.mark.filterwarnings("ignore::cellzoo.errors.CellzooWarning")


def like_sample(name, size=1.0, period_s=10, added_v=0.0, cell=None):
    """The simulated sample, as a cell of another size whose voltage is higher."""
    sample = open_dataset("sample", None).resampled(period_s)
    traces = [
        replace(t, signals=replace(s, current=size * s.current, voltage=s.voltage + added_v))
        for t in sample.traces
        for s in [t.signals]
    ]
    rated = Cell(name=cell or name, capacity_ah=size * sample.cell.capacity_ah)
    return Dataset.of(name, rated, period_s, traces, credit=f"by {name}")


def validate(datasets, **keys):
    pool, found, family = pool_datasets(datasets), [], families.get("linear")
    validation = SearchSpec(data=pool.name, objective=["nominal"], **keys).make_validation(
        pool, "soc"
    )
    params = {key: middle(value) for key, value in resolve_space(family, {}).items()}
    run_trial(family, params, TrainingData(pool), validation, found.append)
    return found[-1].score


def test_a_list_names_a_pool_of_cells_of_one_ah(workspace):
    for dataset in (like_sample("a"), like_sample("b", size=4, period_s=20)):
        add_dataset(dataset, workspace, track=False)
    spec = SearchSpec.of({"data": ["a:train=*,+x", "b"]})
    pool = cellzoo.open_dataset(spec.data)
    assert (pool.period_s, pool.cell.capacity_ah, len(pool.members)) == (20, 1, 2)
    first, second = (pool.named([f"{name}*"])[0].signals.current for name in "ab")
    np.testing.assert_allclose(first, second, atol=1e-4)
    assert "b: by b" in pool.credit
    assert not any(d.select("test") for d in [without_test(pool), *without_test(pool).members])
    for name, cause in {"a+a": "the same dataset", "a+c": "'c'"}.items():
        with pytest.raises(CellzooError, match=cause):
            cellzoo.open_dataset(name)


@pytest.mark.slow
def test_a_type_that_is_left_out_trains_nothing_of_its_own_score():
    usual, odd = like_sample("usual"), like_sample("odd", added_v=0.2)
    twin = like_sample("twin", size=2, added_v=0.2, cell="odd")
    own, seen, unseen = (
        validate([usual, odd], train_on=way, validate_on=["odd"])
        for way in ("own", "all", "others")
    )
    assert own + 1 < seen < unseen - 1
    assert validate([usual, odd, twin], train_on="others", validate_on=["odd"]) == unseen
    with pytest.raises(CellzooError, match="leaves nothing to train on"):
        validate([odd, twin], train_on="others")
    with pytest.raises(CellzooError, match="need several datasets"):
        SearchSpec(data="usual", train_on="others").make_validation(usual, "soc")


@pytest.mark.slow
def test_a_pooled_model_is_scored_at_each_capacity_and_knows_what_it_saw():
    small, large = like_sample("small"), like_sample("large", size=4)
    pool = pool_datasets([small, large])
    model = train("linear", pool)
    errors = evaluate(model, pool, scenarios=["nominal"]).scenarios["nominal"].by_trace
    name = small.select("test", "drive")[0].name
    assert errors[f"large/{name}"].rmse == pytest.approx(errors[f"small/{name}"].rmse)
    seen = Dataset.of("x", large.cell, 10, [replace(t, split="test") for t in large.traces])
    with pytest.raises(CellzooError, match="trained or chose"):
        evaluate(model, seen)
