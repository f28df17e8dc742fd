import json
import shutil
import subprocess

import pytest

import cellzoo
from cellzoo.errors import CellzooError
from cellzoo.workspace import Workspace
from cellzoo.zoo.entry import Checksum
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.remote.setup import write_remotes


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


def test_load_takes_a_name_from_another_zoo_and_leaves_nothing(repository, published, log):
    frame = cellzoo.read(log)
    expected = cellzoo.load("tiny").predict(frame)
    shutil.rmtree(published.zoo)
    model = cellzoo.load("tiny", repo=repository)
    assert model.name == "tiny@1" and (model.predict(frame) == expected).all()
    assert not published.zoo.exists()
    with pytest.raises(CellzooError, match="unknown model"):
        cellzoo.load("lg-hg2-fusion", repo=repository)


@pytest.mark.parametrize("store", ["in Git", "outside"])
def test_dvc_artifacts_get_finds_the_default(published, cli, trials, tmp_path, store):
    def commit_and_tag():
        published.git("add", "--all")
        published.git("commit", "--message", "Change the zoo")
        return json.loads(cli("zoo", "tag", "--json").out)

    if store == "outside":
        shutil.move(published.zoo / "store", tmp_path / "drive")
        write_remotes(published, str(tmp_path / "drive"), None, None)
    zoo = Zoo(published.zoo)
    first = zoo.index().find("tiny")
    assert "not committed" in cli("zoo", "tag").err
    assert commit_and_tag() == ["tiny@v1.0.0"] and cellzoo.tag_models() == []
    if store == "in Git":
        assert cli("zoo", "publish", "tiny", "--trial", trials[1], "--default").code == 0
        assert commit_and_tag() == ["tiny@v2.0.0"]
        cellzoo.set_default("tiny@1")
        assert commit_and_tag() == ["tiny@v2.0.1+back-to-1"] and cellzoo.tag_models() == []
    assert published.git("status", "--porcelain") == ""
    published.git("clone", "--bare", ".", str(bare := tmp_path / "bare.git"))
    published.dvc("artifacts", "get", bare.as_uri(), "tiny", "--out", str(tmp_path / "got"))
    assert {
        path.name: Checksum.of(path.read_bytes()) for path in tmp_path.glob("got/*")
    } == first.files
