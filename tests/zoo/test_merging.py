"""Clones that publish on their own, and then meet in Git."""

import json
import shutil

import pytest
from zoo.servers import URI

from cellzoo.errors import CellzooError
from cellzoo.storage import write_atomically
from cellzoo.zoo import cards
from cellzoo.zoo.bundle import pack, write_bundle
from cellzoo.zoo.entry import Checksum
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.index import Index
from cellzoo.zoo.merging import changed_entries
from cellzoo.zoo.publish import save_index
from cellzoo.zoo.rebuild import rebuild_index
from cellzoo.zoo.remote.bucket import Bucket
from cellzoo.zoo.remote.dvc_files import bundle_listing, bundle_pointer
from cellzoo.zoo.remote.setup import write_remotes
from cellzoo.zoo.versions import retire


@pytest.fixture
def add(fixtures, tiny_run):
    """What a publish into the folder store leaves, committed, but without waiting for DVC."""
    template = Zoo(fixtures / "zoo").index().find("tiny")

    def add(workspace, name, trial):
        zoo, files = Zoo(workspace.zoo), pack(tiny_run.model(trial))
        entry = template.model_copy(
            update={
                "name": name,
                "files": {file: Checksum.of(content) for file, content in files.items()},
                "search": template.search.model_copy(update={"trial": trial}),
            }
        )
        objects = [(entry.files[file].store_key, content) for file, content in files.items()]
        for key, content in [*objects, bundle_listing(entry)]:
            write_atomically(zoo.path("store", key), content)
        write_atomically(zoo.path("models", name, ".gitignore"), "/v*/\n")
        write_atomically(zoo.pointer(entry), bundle_pointer(entry))
        write_bundle(zoo.bundle_folder(entry), files)
        save_index(workspace, zoo.index().merged([entry]))
        commit(workspace)
        return entry

    return add


def commit(workspace):
    workspace.git("add", "--all")
    workspace.git("commit", "--quiet", "--message", "Change the zoo")


def trial_by_label(workspace):
    zoo = Zoo(workspace.zoo)
    index = zoo.index()
    assert (zoo.root / "README.md").read_text() == cards.leaderboard(index.without_retired())
    assert all(map(zoo.files, index.models))
    return {entry.label: entry.search.trial for entry in index.models}


def test_pointers_are_those_of_dvc(fixtures):
    for zoo in Zoo(fixtures / "zoo"), Zoo.shipped():
        for entry in zoo.index().models:
            key, listing = bundle_listing(entry)
            assert zoo.pointer(entry).read_text() == bundle_pointer(entry)
            assert zoo.path("store", key).read_bytes() == listing


@pytest.mark.parametrize("how", ["--no-rebase", "--rebase"])
def test_different_names_merge_by_themselves(workspace, clone_of, add, how):
    other = clone_of(workspace)
    for clone, name, trial in [(workspace, "one", 0), (other, "two", 1)]:
        write_atomically(clone.datasets / ".gitignore", f"/{name}\n")
        add(clone, name, trial)
    other.git("pull", how, "--no-edit")
    assert trial_by_label(other) == {"one@1": 0, "two@1": 1}
    assert other.git("status", "--porcelain") == ""


def test_what_one_side_took_out_or_corrected_does_not_come_back(fixtures):
    entry = Zoo(fixtures / "zoo").index().find("tiny")
    base, corrected = Index(models=[entry]), entry.model_copy(update={"note": "corrected"})
    assert changed_entries(base, base, Index()) == []
    assert changed_entries(base, base, Index(models=[corrected])) == [corrected]


def test_a_retirement_merges_with_a_publish(published, clone_of, add):
    other = clone_of(published)
    retire("tiny@1", published, reason="bad labels")
    commit(published)
    add(other, "two", 1)
    other.git("pull", "--no-rebase", "--no-edit")
    assert set(trial_by_label(other)) == {"tiny@1", "two@1"}
    assert Zoo(other.zoo).index().find("tiny").retirement_note.endswith("bad labels")


@pytest.mark.parametrize("how", ["--no-rebase", "--rebase"])
def test_of_two_models_with_one_label_the_upstream_keeps_it(workspace, clone_of, add, cli, how):
    other = clone_of(workspace)
    add(other, "m", 1)
    add(workspace, "m", 0)
    with pytest.raises(CellzooError):
        other.git("pull", how, "--no-edit")
    assert "cellzoo zoo rebuild" in cli("-w", other.root, "zoo", "list").err
    done = json.loads(cli("-w", other.root, "zoo", "rebuild", "--json").out)
    assert done["renumbered"] == {"m@2": "m@1"}
    assert rebuild_index(other).models == ["m@1", "m@2"]
    assert trial_by_label(other) == {"m@1": 0, "m@2": 1}
    if how == "--no-rebase":
        commit(other)
        other.dvc("pull")
        shutil.rmtree(other.zoo / "store")
        assert trial_by_label(other) == {"m@1": 0, "m@2": 1}


@pytest.mark.parametrize("then", ["nothing", "markers are committed", "one side is kept"])
def test_a_conflict_without_the_driver_is_rebuilt(published, clone_of, add, then):
    other = clone_of(published)
    add(published, "one", 0)
    add(other, "two", 1)
    other.git("config", "--remove-section", "merge.cellzoo-index")
    with pytest.raises(CellzooError):
        other.git("pull", "--no-rebase", "--no-edit")
    if then == "one side is kept":
        other.git("checkout", "--ours", "zoo/index.json")
    if then != "nothing":
        commit(other)
    write_atomically(stray := other.zoo / "models/two/v9.dvc", "outs: []")
    assert rebuild_index(other).unlisted == [stray]
    assert set(trial_by_label(other)) == {"one@1", "tiny@1", "two@1"}


def test_a_label_in_the_bucket_stays_and_a_retirement_reaches_it(server, workspace, add):
    mine = add(workspace, "m", 0)
    theirs = add(workspace, "other", 1).model_copy(update={"name": "m"})
    write_remotes(workspace, URI, server.endpoint, None)
    Bucket(URI).announce([theirs])
    assert rebuild_index(workspace).renumbered == {"m@2": "m@1"}
    assert Zoo(workspace.zoo).index().find("m@2").files == mine.files
    retire("m@1", workspace)
    assert Bucket(URI).index().find("m@1").is_retired
    assert "[m]" not in (server.zoo / "README.md").read_text()
