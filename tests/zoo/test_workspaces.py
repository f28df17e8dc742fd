"""Workspaces in the places, and with the Git and DVC settings, that teams really have."""

import json
import os
import shutil
import subprocess
from dataclasses import replace

import pytest

from cellzoo.data.stored.store import add_dataset, open_dataset
from cellzoo.errors import CellzooWarning
from cellzoo.workspace import Workspace
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.remote.transfers import Remote
from cellzoo.zoo.sharing import set_remote

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a folder away")


@pytest.fixture
def outer(tmp_path):
    subprocess.run(["git", "init", "--quiet", tmp_path / "outer"], check=True)
    return Workspace(tmp_path / "outer")


def test_init_joins_the_repository_around_it(outer, cli, fixtures, clone_of, tmp_path):
    root = outer.root / "ml" / "cells"
    assert f"part of the Git repository {outer.root}" in cli("init", root).out
    assert not (root / ".git").exists()
    shutil.copytree(fixtures / "zoo", root / "zoo")
    clone = clone_of(outer)
    assert cli("-w", clone.root / "ml/cells", "zoo", "pull", "tiny").code == 0
    assert cli("zoo", "pull", "tiny", "--repo", outer.root, "-o", tmp_path / "bundle").code == 0

    shutil.copytree(fixtures / "zoo", outer.root / "second/zoo")
    clone_of(outer, "with-two")
    assert "#ml/cells, #second" in cli("zoo", "list", "--repo", outer.root).err
    assert "tiny@1" in cli("zoo", "list", "--repo", f"{outer.root}#second").out


def test_an_ignored_folder_gets_a_repository_of_its_own(outer):
    (outer.root / ".gitignore").write_text("/scratch/\n")
    assert (Workspace.create(outer.root / "scratch/cells").root / ".git").is_dir()


def test_a_failed_init_says_why_and_a_second_try_completes(outer, cli):
    ignore = outer.root / ".gitignore"
    ignore.write_bytes(b"# M\xfcller\r\n.dvc")
    outcome = cli("init", outer.root)
    assert (outcome.code, "is ignored by your SCM" in outcome.err) == (2, True)
    ignore.write_bytes(b"# M\xfcller\r\nbuild")
    (outer.root / ".dvc").mkdir()
    (outer.root / ".dvc/config").touch()  # as a killed `dvc init` leaves it
    assert cli("init", outer.root).code == 0
    assert Remote.of(outer).place == "zoo/store"
    assert outer.git("check-ignore", ".dvc/config.local")
    assert ignore.read_bytes() == b"# M\xfcller\r\nbuild\r\n/runs/\r\n/reports/\r\n"


@as_root
def test_a_folder_with_another_owner_works_but_not_their_repository(tmp_path, cli):
    volume = Workspace(tmp_path / "volume")
    volume.root.mkdir()
    os.chown(volume.root, 4321, -1)
    outcome = cli("init", volume.root)
    assert (outcome.code, "safe.directory" in outcome.out) == (0, True)
    (volume.root / "log.csv").write_text("1")
    volume.dvc("add", "log.csv")
    assert "log.csv.dvc" in volume.git("status", "--porcelain")
    os.chown(volume.root / ".git", 4321, -1)
    outcome = cli("init", volume.root)
    assert (outcome.code, f"safe.directory {volume.root}" in outcome.err) == (2, True)


def test_any_letter_may_be_in_the_path(searched, tmp_path, cli):
    odd = Workspace(shutil.copytree(searched.root, tmp_path / "Müller, 電池 #1 [a]: b@c's"))
    set_remote(odd, str(tmp_path / "Größe, #2"))
    outcome = cli("-w", odd.root, "zoo", "publish", "tiny")
    assert outcome.code == 0, outcome.err
    for folder in (".dvc/cache", "zoo/models/tiny/v1"):
        shutil.rmtree(odd.root / folder)
    outcome = cli("-w", odd.root, "zoo", "pull", "tiny")
    assert outcome.code == 0, outcome.err
    key = Zoo(odd.zoo).index().find("tiny").files["bundle.json"].store_key
    assert (tmp_path / "Größe, #2" / key).is_file()


def test_dvc_may_link_to_its_cache(published, cli, log):
    expected = cli("predict", "tiny", log).out
    (published.root / ".dvc/config.local").write_text("[cache]\ntype = symlink\n")
    assert cli("zoo", "pull", "tiny").code == 0
    weights = published.zoo / "models/tiny/v1/estimator.safetensors"
    assert weights.is_symlink()
    weights.resolve().chmod(0o644)
    weights.write_bytes(b"damaged")
    assert cli("predict", "tiny", log).code == 2
    assert cli("zoo", "pull", "tiny").code == 0
    shutil.rmtree(published.zoo / "store")
    assert cli("predict", "tiny", log).out == expected
    assert json.loads(cli("zoo", "verify", "--json").out)[0]["scores"] == "ok"


def test_git_may_convert_line_ends(published, clone_of, cli, tmp_path, monkeypatch):
    source = clone_of(published).root
    (tmp_path / "gitconfig").write_text("[core]\nautocrlf = true\n")
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", str(tmp_path / "gitconfig"))
    outcome = cli("zoo", "pull", "tiny", "--repo", source, "-o", tmp_path / "bundle")
    assert outcome.code == 0, outcome.err


def test_a_publish_that_git_would_ignore_says_so(published, cli):
    (published.root / ".gitignore").write_text("models/\n")
    outcome = cli("zoo", "publish", "tiny", "--name", "m")
    assert "Git ignores zoo/models/m/v1.dvc, by the rule .gitignore:1:models/" in outcome.err
    assert published.explain_untracked(published.zoo / "index.json") == ""


def test_datasets_may_be_a_link_to_another_disk(workspace, tmp_path):
    (tmp_path / "disk").mkdir()
    workspace.datasets.symlink_to(tmp_path / "disk")
    dataset = replace(open_dataset("sample", None), name="mine")
    with pytest.warns(CellzooWarning, match="datasets/ is a link"):
        add_dataset(dataset, workspace)
    assert open_dataset("mine", workspace).content_hash == dataset.content_hash
