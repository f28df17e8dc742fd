import json
import shutil
import subprocess

import pytest

from cellzoo.workspace import Workspace
from cellzoo.zoo.folder import Zoo


@pytest.fixture
def repository(published, clone_of, tmp_path):
    """The URL of a bare repository, where `dvc get` would not find the store."""
    subprocess.run(
        ["git", "clone", "-q", "--bare", clone_of(published).root, tmp_path / "bare.git"],
        check=True,
    )
    subprocess.run(["git", "-C", tmp_path / "bare.git", "config", "uploadpack.allowFilter", "1"])
    return (tmp_path / "bare.git").as_uri()


def test_pull_by_git_url_into_a_workspace(repository, empty_workspace, tmp_path, cli, log):
    other = Workspace(shutil.copytree(empty_workspace.root, tmp_path / "other"))
    assert cli("-w", other.root, "zoo", "pull", "tiny", "--repo", repository).code == 0
    assert cli("-w", other.root, "predict", "tiny", log).out == cli("predict", "tiny", log).out
    assert Zoo(other.zoo).index() == Zoo(Workspace.find().zoo).index()


def test_pull_by_git_url_outside_any_workspace(repository, tmp_path, monkeypatch, cli, log):
    expected = cli("predict", "tiny", log).out
    monkeypatch.chdir(tmp_path)
    [listed] = json.loads(cli("zoo", "list", "--repo", repository, "--json").out)
    assert cli("zoo", "pull", listed["name"], "--repo", repository).code == 0
    assert cli("predict", "tiny", log).out == expected
    assert "exists already" in cli("zoo", "pull", "tiny", "--repo", repository).err
    assert "could not be cloned" in cli("zoo", "pull", "tiny", "--repo", tmp_path / "no").err


def test_a_stranger_cannot_take_over_a_name(repository, published, cli):
    path = published.zoo / "index.json"
    weights = Zoo(published.zoo).index().find("tiny").files["estimator.safetensors"]
    path.write_text(path.read_text().replace(weights.sha256, "0" * 64))
    outcome = cli("zoo", "pull", "tiny", "--repo", repository)
    assert (outcome.code, "--name" in outcome.err) == (2, True)


def test_pull_replaces_a_damaged_copy(published, cli, log):
    entry = Zoo(published.zoo).index().find("tiny")
    key = entry.files["estimator.safetensors"].store_key
    for path in ("zoo/models/tiny/v1/estimator.safetensors", f".dvc/cache/{key}"):
        (published.root / path).parent.mkdir(parents=True)
        (published.root / path).write_bytes(b"damaged")
        (published.root / path).chmod(0o444)
    assert "cellzoo zoo pull tiny@1" in cli("predict", "tiny", log).err
    assert cli("zoo", "pull", "tiny").code == 0
    assert cli("predict", "tiny", log).code == 0
