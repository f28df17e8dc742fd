import os

import pytest

from cellzoo.storage import new_folder, write_atomically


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
