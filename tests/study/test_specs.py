import json
from dataclasses import replace
from typing import get_args

import pytest
import yaml

from cellzoo.data.pool import JOINER, pool_datasets
from cellzoo.data.stored.store import EMBEDDED
from cellzoo.errors import CellzooError
from cellzoo.runs.spec import SearchSpec
from cellzoo.search.plan import Plan
from cellzoo.study.fixed import fixed_search, list_variants
from cellzoo.study.spec import SPECS_FOLDER, Budget, Study, study_names

PAPERS = ["al-alawi", "eleftheriadis", "khan", "kim-lee", "korkmaz"]


@pytest.fixture
def written(tmp_path):
    def write(**fields):
        (tmp_path / "mine.yaml").write_text(yaml.safe_dump(fields, sort_keys=False))
        return str(tmp_path / "mine.yaml")

    return write


@pytest.fixture
def on_the_sample(monkeypatch, empty_workspace):
    """Check a spec as a search would, with the aged sample standing in for its dataset."""
    from cellzoo.data.stored.store import open_dataset

    aged = open_dataset("sample-aged", None).resampled(60)

    def stand_in(name, workspace):
        if JOINER not in name:
            return aged
        few = tuple(trace for split in ("train", "val") for trace in aged.select(split)[:2])
        names = name.split(JOINER)
        return pool_datasets([replace(aged, name=n, content_hash=n, traces=few) for n in names])

    monkeypatch.setattr("cellzoo.search.plan.open_dataset", stand_in)
    return lambda spec: Plan.of(spec, empty_workspace)


def test_there_is_a_study_for_each_paper(cli):
    assert set(PAPERS) <= {study["name"] for study in json.loads(cli("study", "--json").out)}


@pytest.mark.parametrize("budget", get_args(Budget))
@pytest.mark.parametrize("name", study_names())
def test_every_search_of_every_study_would_start(name, budget, on_the_sample):
    study = Study.open(name, budget)
    if budget == "tiny":
        assert set(study.datasets) <= set(EMBEDDED)
    for search in study.searches:
        variants = list_variants(search)
        plan = on_the_sample(fixed_search(search.spec, variants) if variants else search.spec)
        assert plan.spec.trials


@pytest.mark.parametrize(
    "path", sorted((SPECS_FOLDER / "zoo").glob("*.yaml")), ids=lambda p: p.stem
)
def test_every_zoo_spec_would_start(path, on_the_sample):
    assert on_the_sample(SearchSpec.of(path)).spaces


def test_axes_multiply_and_budgets_override(written):
    path = written(
        shared={"data": "sample", "trials": 4, "space": {"epochs": 2}, "full": {"trials": 99}},
        searches={
            "a": {
                "each": {"model": ["gru", "cnn"], "window": [5, 9]},
                "space": {"stride": 3},
                "full": {"space": {"epochs": 50}, "each": {"window": [80]}},
            }
        },
    )
    standard, full = (Study.open(path, budget).searches for budget in ("standard", "full"))
    names = ["mine-a-gru-5", "mine-a-gru-9", "mine-a-cnn-5", "mine-a-cnn-9"]
    assert [search.spec.name for search in standard] == names
    assert standard[1].spec.space == {"epochs": 2, "stride": 3, "window": 9}
    assert [search.spec.name for search in full] == ["mine-full-a-gru-80", "mine-full-a-cnn-80"]
    assert (full[0].spec.trials, full[0].spec.space["epochs"]) == (99, 50)


@pytest.mark.parametrize(
    ("group", "message"),
    [
        ({"trails": 3}, "Did you mean trials"),
        ({"seeds": 0}, "seeds"),
        ({"each": {"window": []}}, "no search"),
        ({"each": {"window": [4, 4]}}, "two searches"),
        ({"space": [1]}, "not a set of keys"),
        ({"variants": {"a": {}}, "space": {"windw": 3}}, "Did you mean window"),
        ({"variants": {"a": {"windw": 3}}}, "Did you mean window"),
        ({"variants": {"a": {"window": {"int": [2, 9]}}}}, "variants are not searched"),
        ({"variants": {"a": {"window": 0}}}, "window cannot be 0"),
        ({"variants": {"a": {}}, "model": None}, "has no model"),
        ({"data": "lg-hg2"}, "--recipe lg-hg2"),
    ],
)
def test_a_bad_study_is_refused_before_anything_runs(written, workspace, cli, group, message):
    outcome = cli("study", written(searches={"a": {"data": "sample", "model": "lstm", **group}}))
    assert outcome.code == 2
    assert message in outcome.err
    assert not list(workspace.runs.glob("*/run.json"))


def test_an_unknown_study_gets_a_hint():
    with pytest.raises(CellzooError, match="Did you mean khan"):
        Study.open("kahn")


def test_the_long_searches_are_ready_to_run():
    from cellzoo.models.family import families
    from cellzoo.runs.spec import SearchSpec
    from cellzoo.search.spaces import build_spaces
    from cellzoo.study.fixed import list_variants
    from cellzoo.study.spec import SPECS_FOLDER

    papers = SPECS_FOLDER / "long/papers.yaml"
    assert all(list_variants(search) for search in Study.open(str(papers)).searches)
    for spec in map(SearchSpec.of, set(papers.parent.iterdir()) - {papers}):
        assert build_spaces(spec.space, {name: families.get(name) for name in spec.model}, None)
