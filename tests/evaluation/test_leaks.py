"""No score on a trace that trained or chose the model, however it is disguised."""

import json
import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import cellzoo
from cellzoo.data.dataset import Dataset
from cellzoo.data.resample import resample
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.evaluation.evaluate import evaluate
from cellzoo.evaluation.leaks import find_seen
from cellzoo.models.info import DataSummary
from cellzoo.runs.record import Run
from cellzoo.zoo.bundle import pack, read_bundle
from cellzoo.zoo.lineage import with_lineage
from cellzoo.zoo.publish import publish

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v1"


@cache
def opened(name):
    return open_dataset(name, None)


def as_released(summary):
    return summary.model_copy(update={"landmarks": ""})


def recut(dataset, split, period_s, first=0, last=None):
    """A split's traces, cut and resampled, as the test traces of an unrelated dataset."""
    traces = []
    for number, trace in enumerate(dataset.select(split)):
        signals = resample(trace.signals[first:last], period_s)
        signals = replace(signals, time=signals.time - signals.time[0])
        soc = np.zeros(len(signals))
        traces.append(replace(trace, name=str(number), split="test", signals=signals, soc=soc))
    return Dataset.of("other", dataset.cell, period_s, traces)


@pytest.mark.slow
@pytest.mark.parametrize("stored", [lambda summary: summary, as_released], ids=["now", "released"])
@pytest.mark.parametrize(
    ("trained", "tested"),
    [
        ("", ":period=10"),
        ("", ":period=7:period=35"),
        (":period=20", ""),
        (":period=20", ":period=30"),
    ],
)
def test_a_variant_hides_no_seen_trace(trained, tested, stored):
    learned = stored(DataSummary.of(opened("sample-aged" + trained)))
    assert find_seen(learned, opened("sample-aged:cell1" + tested))
    assert not find_seen(learned, opened("sample-aged:cell6" + tested))


@pytest.mark.parametrize("period_s", [1, 2.5, 7, 60])
def test_every_cut_of_a_seen_trace_is_found_where_the_dataset_is_at_hand(period_s):
    dataset = opened("sample")
    learned = as_released(DataSummary.of(dataset))
    for split, is_seen in (("val", True), ("test", False)):
        other = recut(dataset, split, period_s, 317, -211)
        assert len(find_seen(learned, other)) == is_seen * len(other.traces)


@pytest.mark.parametrize("cut", [(10, 0), (60, 0), (1, 317)], ids=str)
def test_landmarks_find_seen_traces_without_the_dataset(cut):
    dataset = replace(opened("sample"), name="elsewhere")
    learned = DataSummary.model_validate_json(DataSummary.of(dataset).model_dump_json())
    assert find_seen(learned, recut(dataset, "train", *cut))
    assert not find_seen(learned, recut(dataset, "test", *cut))
    assert not find_seen(as_released(learned), recut(dataset, "train", *cut))


def test_a_dataset_that_was_edited_is_not_trusted_for_its_hash():
    dataset = opened("sample")
    edited = replace(dataset, traces=recut(dataset, "val", 1, 317).traces)
    assert find_seen(DataSummary.of(dataset), edited)


def test_a_repeat_of_the_same_test_is_not_a_leak():
    dataset, random = opened("sample"), np.random.default_rng(0)
    repeats = []
    for trace in dataset.select("train"):
        voltage = trace.signals.voltage + random.normal(0, 0.001, len(trace))
        repeats.append(
            replace(trace, split="test", signals=replace(trace.signals, voltage=voltage))
        )
    assert not find_seen(DataSummary.of(dataset), Dataset.of("again", dataset.cell, 1, repeats))


def test_a_released_model_packs_to_the_bytes_that_it_did():
    folder = FIXTURES / "bundles" / "lstm"
    assert pack(read_bundle(folder))["bundle.json"] == (folder / "bundle.json").read_bytes()


def released_run(workspace, name, data, source, created):
    """A run as the first release stored it: of its source, it knows only the name."""
    folder = shutil.copytree(FIXTURES / "runs" / "tiny", workspace.runs / name, dirs_exist_ok=True)
    record = json.loads((folder / "run.json").read_text())
    record["spec"] |= {"name": name, "data": data, "from": source}
    summary = as_released(DataSummary.of(opened(data))).model_dump(mode="json")
    record |= {"name": name, "data": summary, "created": f"{created}T00:00:00+00:00"}
    (folder / "run.json").write_text(json.dumps(record))
    return Run.read(folder)


def test_the_sources_of_released_runs_are_traced(workspace):
    released_run(workspace, "first", "sample-aged", None, "2001-01-01")
    released_run(workspace, "second", "sample", "first", "2002-01-01")
    model = released_run(workspace, "third", "sample:period=10", "second:0", "2003-01-01").model()
    seen = opened("sample-aged:cell1:period=10")
    with pytest.raises(CellzooError, match="one that it was tuned from"):
        evaluate(with_lineage(model, workspace), seen, scenarios=["nominal"])

    released_run(workspace, "first", "sample", None, "2004-01-01")
    with pytest.warns(CellzooWarning, match="fine-tuned from first, and has no record"):
        evaluate(with_lineage(model, workspace), seen, scenarios=["nominal"])


@pytest.mark.slow
def test_a_released_zoo_model_is_traced_to_the_version_that_was_the_default(workspace, cli):
    shutil.copytree(FIXTURES / "zoo", workspace.zoo)
    shutil.copytree(FIXTURES / "datasets", workspace.datasets, dirs_exist_ok=True)
    index = json.loads((workspace.zoo / "index.json").read_text())
    first = index["models"][0]
    first |= dict.fromkeys(["published", "default_since"], "2001-01-01T00:00:00Z")
    (workspace.zoo / "index.json").write_text(json.dumps(index))
    run = released_run(workspace, "source", "sample-aged:period=20", None, "2002-01-01")
    publish(run, "tiny", workspace, make_default=True, with_datasets=False)

    for created, ancestor in (("2003-01-01", "tiny"), ("2999-01-01", "sample-aged:period=20")):
        model = released_run(workspace, "tuned", "sample", "tiny", created).model()
        assert with_lineage(model, workspace).info.data.ancestors == [ancestor]

    index = json.loads((workspace.zoo / "index.json").read_text())
    index["models"][0]["search"] |= {"fine_tuned_from": "source", "created": "2003-01-01T00:00Z"}
    (workspace.zoo / "index.json").write_text(json.dumps(index))
    outcome = cli("evaluate", "tiny@1", "--data", "sample-aged:cell1")
    assert outcome.code == 2 and "tuned from" in outcome.err


@pytest.mark.ray
def test_a_chain_of_fine_tuning_remembers_through_publishing(workspace, cli):
    from cellzoo.search.backend.cluster import ray_session

    def search(name, data, **keys):
        space = {"hidden_size": 4, "window": 4, "epochs": 1}
        spec = {"name": name, "data": data, "model": "lstm", "space": space, "trials": 1, **keys}
        return cellzoo.search({**spec, "workers": 1}, workspace=workspace)

    with ray_session():
        search("first", "sample-aged:period=60")
        second = search("second", "sample:period=60", **{"from": "first"})
        publish(second, "shared", workspace, with_datasets=False)
        for name in ("first", "second"):
            shutil.rmtree(workspace.runs / name)
        with pytest.warns(CellzooWarning, match="has seen .* test trace"):
            search("third", "sample-aged:cell1:period=60", **{"from": "shared"})
    for words in (("evaluate", "third"), ("evaluate", "shared", "--data", "sample-aged:cell2")):
        outcome = cli(*words)
        assert outcome.code == 2 and "tuned from" in outcome.err
    assert "tuned from" in cli("zoo", "publish", "third").err
    assert cli("evaluate", "shared", "--data", "sample-aged", "--scenario", "nominal").code == 0
