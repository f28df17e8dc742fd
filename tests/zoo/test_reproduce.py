"""What an entry records of its making, and training it again from that."""

import json

import pytest

import cellzoo
from cellzoo.errors import CellzooError
from cellzoo.runs.provenance import describe_machine, find_commits
from cellzoo.search.backend.cluster import ray_session
from cellzoo.storage import write_record
from cellzoo.zoo import cards
from cellzoo.zoo.describe import describe
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.index import Index


def test_the_commit_is_recorded_and_so_is_a_change_to_it(workspace):
    assert "workspace" not in find_commits(workspace)
    workspace.git("add", "--all")
    workspace.git("commit", "--message", "Start")
    workspace.git("tag", "--annotate", "--message", "A tag", "v1")
    head = workspace.git("rev-parse", "HEAD").strip()
    assert find_commits(workspace)["workspace"] == head
    (workspace.root / ".gitignore").write_text("changed")
    assert find_commits(workspace)["workspace"] == f"{head}-dirty"


@pytest.fixture
def one_ray():
    with ray_session():
        yield


@pytest.mark.ray
def test_a_trial_that_was_stopped_early_is_trained_again_alike(one_ray, workspace, cli):
    space = {"hidden_size": {"int": [4, 12]}, "window": 10, "stride": 20, "epochs": 4}
    stopping = {"name": "none", "stop_after": 2}
    spec = {"data": "sample", "model": "lstm", "seed": 7, "validate_every": 37, "space": space}
    workspace.git("commit", "--allow-empty", "--message", "Start")
    run = cellzoo.search(spec, searcher="random", scheduler=stopping, trials=1, workers=1)
    entry, _ = describe(run, None, "m", "", workspace)
    origin = entry.search
    assert (run.best.status, len(run.best.curve)) == ("stopped", 2)
    assert cellzoo.SearchSpec.of(origin.spec) == run.record.spec
    assert origin.machine == describe_machine() and origin.commits == find_commits(workspace)
    assert origin.commits["workspace"] in cards.card(entry)

    entry.scores["join"].rmse += 0.01
    entry.search.machine = "an abacus"
    write_record(workspace.zoo / "index.json", Index(models=[entry]))
    done = json.loads(cli("zoo", "reproduce", "m", "--json").out)
    apart = [f for f in done["figures"] if f["reproduced"] != pytest.approx(f["published"])]
    assert [(figure["split"], figure["scenario"]) for figure in apart] == [("test", "join")]
    assert not done["matches"]
    assert done["differences"] == [f"the machine was an abacus, and is {describe_machine()}"]


def test_other_data_and_code_that_a_zoo_names_are_refused(published):
    with pytest.raises(CellzooError, match="hash differs"):
        cellzoo.reproduce_model("tiny", data="sample")
    index = Zoo(published.zoo).index()
    index.models[0].family = "theirs.py:Model"
    write_record(published.zoo / "index.json", index)
    with pytest.raises(CellzooError, match="pass --model"):
        cellzoo.reproduce_model("tiny")
