import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError
from cellzoo.evaluation.evaluate import evaluate
from cellzoo.storage import write_record
from cellzoo.workspace import Workspace
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.publish import _reason_to_hold_back

PUBLISH = [sys.executable, "-m", "cellzoo", "zoo", "publish", "tiny", "--name", "m"]


def stored_sizes(folder):
    return {path.stat().st_size for path in folder.rglob("*") if path.is_file()}


def test_a_clone_pulls_the_model_and_the_datasets(searched, cli, clone_of, tiny_run, log):
    searched.dvc("add", "datasets/tiny")
    outcome = cli("zoo", "publish", "tiny", "--name", "m", "--json")
    assert "puts your measurements into Git" in outcome.err
    done = json.loads(outcome.out)
    expected = evaluate(tiny_run.model(), open_dataset("tiny", searched)).scenarios
    assert {name: score["rmse"] for name, score in done["model"]["scores"].items()} == {
        name: score.pooled.rmse for name, score in expected.items()
    }
    samples = (searched.datasets / "tiny" / "samples.parquet").stat().st_size
    assert samples in stored_sizes(searched.datasets / ".store") - stored_sizes(searched.zoo)

    clone = clone_of(searched)
    assert not (clone.zoo / "models/m/v1").exists()
    clone.dvc("pull")
    assert (clone.zoo / "models/m/v1/bundle.json").is_file()
    assert clone.git("status", "--porcelain") == ""
    assert cli("-w", clone.root, "predict", "m", log).out == cli("predict", "tiny", log).out
    [verdict] = json.loads(cli("-w", clone.root, "zoo", "verify", "--json").out)
    assert (verdict["hashes"], verdict["scores"]) == ("ok", "ok")


def test_a_worse_version_is_added_but_is_not_the_default(published, cli, trials):
    first = Zoo(published.zoo).index().find("tiny@1")
    outcome = cli("zoo", "publish", "tiny", "--trial", trials[1])
    assert "Published tiny@2" in outcome.out and "worse on validation" in outcome.err
    assert Zoo(published.zoo).index().find("tiny") == first
    assert cli("zoo", "default", "tiny@2").code == 0
    assert Zoo(published.zoo).index().find("tiny").search.trial == trials[1]
    again = cli("zoo", "publish", "tiny", "--default")
    assert "already published as tiny@1" in again.out
    index = Zoo(published.zoo).index()
    assert (len(index.models), index.find("tiny").version) == (2, 1)


def test_a_skipped_number_is_not_given_out_later(published, cli, trials):
    index = Zoo(published.zoo).index()
    index.models[0].version = 3
    write_record(published.zoo / "index.json", index)
    assert "Published tiny@4" in cli("zoo", "publish", "tiny", "--trial", trials[1]).out


def test_only_a_comparable_model_takes_over_by_itself(fixtures):
    old = Zoo(fixtures / "zoo").index().find("tiny")
    better = old.model_copy(update={"validation": dict.fromkeys(old.validation, 0.1)})
    assert _reason_to_hold_back(better, old) == _reason_to_hold_back(old, old) == ""
    other_data = old.data.model_copy(update={"content_hash": "other"})
    other_metric = old.search.model_copy(update={"spec": {"metric": "mae"}})
    for change, reason in [
        ({"offline": True}, "ranked apart"),
        ({"data": other_data}, "compared"),
        ({"search": other_metric}, "compared"),
    ]:
        assert reason in _reason_to_hold_back(better.model_copy(update=change), old)
    with pytest.raises(CellzooError, match="another name"):
        _reason_to_hold_back(better.model_copy(update={"task": "soh"}), old)


def test_a_run_of_another_workspace_brings_no_measurements(
    searched, empty_workspace, tmp_path, cli
):
    target = Workspace(shutil.copytree(empty_workspace.root, tmp_path / "target"))
    assert cli("-w", target.root, "zoo", "publish", searched.runs / "tiny").code == 0
    entry = Zoo(target.zoo).index().find("tiny")
    stored = [p for p in (target.zoo / "store/files").rglob("*") if p.is_file() and not p.suffix]
    assert {p.parent.name + p.name for p in stored} == {f.md5 for f in entry.files.values()}
    assert not target.datasets.exists()


@pytest.mark.parametrize("name", ["../m", "a/b", "m@2", "", ".m", "TINY"])
def test_a_bad_name_changes_nothing(published, cli, name):
    before = sorted(published.zoo.rglob("*"))
    assert cli("zoo", "publish", "tiny", "--name", name).code == 2
    assert sorted(published.zoo.rglob("*")) == before


def test_a_changed_dataset_is_not_scored(searched, cli, tiny_run):
    shutil.rmtree(searched.datasets / "tiny")
    shutil.copytree(
        Path(sys.modules["cellzoo.data"].__path__[0], "embedded/sample"), "datasets/tiny"
    )
    outcome = cli("zoo", "publish", "tiny")
    assert (outcome.code, "hash differs" in outcome.err) == (2, True)


def test_two_publishes_at_once_both_end_up_in_the_index(searched, trials):
    rivals = [subprocess.Popen([*PUBLISH, "--trial", str(number)]) for number in trials[:2]]
    assert [rival.wait() for rival in rivals] == [0, 0]
    zoo = Zoo(searched.zoo)
    assert {entry.version for entry in zoo.index().models} == {1, 2}
    assert {entry.search.trial for entry in zoo.index().models} == set(trials[:2])
    assert zoo.index().find("m").search.trial == trials[0]
    assert all(zoo.files(entry) for entry in zoo.index().models)


def pullable_versions(zoo):
    """The index's versions, having checked that the store holds all that any pointer names."""

    def stored(md5):
        return (zoo.root / "store/files/md5" / md5[:2] / md5[2:]).read_bytes()

    for pointer in zoo.root.glob("models/*/*.dvc"):
        listing = json.loads(stored(yaml.safe_load(pointer.read_text())["outs"][0]["md5"]))
        assert all(stored(file["md5"]) for file in listing)
    entries = zoo.index().models
    assert all(zoo.pointer(entry).is_file() and zoo.files(entry) for entry in entries)
    return [entry.version for entry in entries]


def test_the_zoo_is_whole_between_any_two_steps(published, cli, trials, monkeypatch):
    seen = []

    def checking(step):
        def check_then_step(*arguments, **options):
            seen.append(pullable_versions(Zoo(published.zoo)))
            return step(*arguments, **options)

        return check_then_step

    for owner, step in [(os, "replace"), (os, "rename"), (subprocess, "run")]:
        monkeypatch.setattr(owner, step, checking(getattr(owner, step)))
    assert cli("zoo", "publish", "tiny", "--trial", trials[1]).code == 0
    assert seen.count([1]) >= 6 and seen[-1] == [1, 2]


def test_a_killed_publish_can_be_repeated(published, cli):
    process = subprocess.Popen(PUBLISH, start_new_session=True)
    while not list(published.root.glob(".dvc/tmp/*/v1.dvc")):
        assert process.poll() is None
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert pullable_versions(Zoo(published.zoo)) == [1]
    assert "Published m@1" in cli(*PUBLISH[3:]).out
    assert pullable_versions(Zoo(published.zoo)) == [1, 1]


@pytest.mark.slow
def test_rivals_killed_at_random_moments_lose_no_published_model(published, cli, trials):
    """Only cellzoo is killed, so that its DVC runs on beside the next publish."""
    chance, zoo = random.Random(0), Zoo(published.zoo)
    first = zoo.index().find("tiny")
    for _ in range(int(os.environ.get("CELLZOO_KILL_ROUNDS", 1))):
        listed = zoo.index().models
        rivals = [subprocess.Popen([*PUBLISH, "--trial", str(number)]) for number in trials[1:]]
        earlier = set(published.root.glob(".dvc/tmp/cellzoo-staging*"))
        while set(published.root.glob(".dvc/tmp/cellzoo-staging*")) <= earlier:
            assert any(rival.poll() is None for rival in rivals)
            time.sleep(0.01)
        for rival in rivals:
            time.sleep(chance.uniform(0, 2))
            rival.kill()
            assert rival.wait() in (0, -signal.SIGKILL)
        assert pullable_versions(zoo) and all(entry in zoo.index().models for entry in listed)
    (published.zoo / ".index.json.0.tmp").write_text("{")
    for number in trials[1:]:
        assert cli(*PUBLISH[3:], "--trial", number).code == 0
    assert sorted(entry.search.trial for entry in zoo.index().versions("m")) == sorted(trials[1:])
    assert pullable_versions(zoo) == [1, 2, 1] and zoo.index().find("tiny") == first
    assert not list(published.zoo.rglob("*.tmp"))
