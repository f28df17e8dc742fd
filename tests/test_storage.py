import os
import time
from pathlib import Path

import pytest

from cellzoo.errors import CellzooError
from cellzoo.storage import new_folder, remove, write_atomically


def test_a_pipe_and_a_link_are_written_through_and_not_replaced(tmp_path):
    pipe, link, target = tmp_path / "pipe", tmp_path / "link", tmp_path / "target"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(pipe, "through")
    assert os.read(reader, 100) == b"through" and pipe.is_fifo()
    os.close(reader)
    link.symlink_to(target)
    write_atomically(link, "through")
    assert link.is_symlink() and target.read_text() == "through"


def test_a_folder_that_fails_leaves_nothing(tmp_path):
    with pytest.raises(RuntimeError), new_folder(tmp_path / "new") as scratch:
        (scratch / "half").write_text("written")
        raise RuntimeError
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("place", ["me@host:/path", "host:zoo", "gs://bucket/zoo", "s3:/bucket"])
def test_an_address_never_becomes_a_folder(workspace, cli, place):
    before = sorted(workspace.root.iterdir())
    for command in [["zoo", "remote"], ["init"], ["zoo", "pull", "lg-hg2-regressor", "-o"]]:
        outcome = cli(*command, place)
        assert (outcome.code, "another machine" in outcome.err) == (2, True), command
    with pytest.raises(CellzooError, match="another machine"):
        write_atomically(Path(place, "soc.csv"), "")
    assert sorted(workspace.root.iterdir()) == before
    write_atomically(Path("12:00.csv"), "a file may have a colon")


def test_a_file_that_windows_has_in_use_is_waited_for(tmp_path, monkeypatch):
    pauses, replace, in_use = [], os.replace, PermissionError(13, "in use")
    in_use.winerror = 32

    def replace_at_the_third_try(*paths):
        if len(pauses) < 2:
            raise in_use
        replace(*paths)

    monkeypatch.setattr(time, "sleep", pauses.append)
    monkeypatch.setattr(os, "replace", replace_at_the_third_try)
    write_atomically(tmp_path / "file", "new")
    assert (tmp_path / "file").read_text() == "new"
    pauses.clear()
    del in_use.winerror
    with pytest.raises(PermissionError):
        write_atomically(tmp_path / "file", "refused")
    assert pauses == []


def test_read_only_files_are_removed_under_the_rule_of_windows(tmp_path, monkeypatch):
    def unlink_if_writable(path, unlink=os.unlink):
        if not os.lstat(path).st_mode & 0o200:
            raise PermissionError(13, "read-only")
        unlink(path)

    for name in ("cache/md5/object", "kept/file"):
        write_atomically(tmp_path / name, "", mode=0o444)
    (tmp_path / "cache/link").symlink_to(tmp_path / "kept")
    monkeypatch.setattr(os, "unlink", unlink_if_writable)
    remove(tmp_path / "cache")
    assert [path.name for path in tmp_path.rglob("*")] == ["kept", "file"]


@pytest.mark.parametrize("name", ["log.NDA", "log.bin"])
def test_a_neware_file_is_read_with_no_link(tmp_path, monkeypatch, cli, name):
    seen = []
    monkeypatch.setattr("fastnda.read", lambda path, **_: seen.append((path, path.read_bytes())))
    monkeypatch.delattr(os, "symlink")  # Windows grants it to few users.
    (tmp_path / name).write_bytes(content := b"NEWARE20240314" + bytes(100))
    cli("data", "convert", tmp_path / name)
    [(path, found)] = seen
    assert (path.suffix.lower(), found, path.name == name) == (".nda", content, name == "log.NDA")
