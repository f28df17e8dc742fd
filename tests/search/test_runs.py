"""Listing, stopping and removing runs that no search is driving."""

import json
import os
import shutil
import threading
import time

import pytest
from search.books import RELEASED_RUN

from cellzoo.errors import CellzooError
from cellzoo.runs import control, heartbeat, live
from cellzoo.runs.record import Run, run_names
from cellzoo.storage import write_record

NAME = RELEASED_RUN.name


@pytest.fixture
def folder(workspace):
    """A run whose record says `running`, and whose driver is dead."""
    return shutil.copytree(RELEASED_RUN, workspace.runs / NAME)


def beat(folder, host, clock_s=0.0):
    snapshot = live.Snapshot.from_run(Run.read(folder), clock_s)
    write_record(folder / heartbeat.LIVE_FILE, snapshot.model_copy(update={"host": host, "pid": 7}))


def test_a_run_is_running_only_while_it_has_a_driver(cli, workspace, folder):
    assert json.loads((folder / "run.json").read_text())["status"] == "running"
    (listed,) = json.loads(cli("runs", "--json").out)
    assert listed["status"] == "interrupted" and listed["wall_s"] > 0
    assert f"--resume --name {NAME}" in cli("runs", NAME, "--watch").out
    assert "not running" in cli("stop", NAME).out
    with control.claim_run(NAME, workspace):
        assert Run.read(folder).record.status == "running"


def test_a_driver_on_another_host_is_known_by_its_heartbeat(workspace, folder, monkeypatch):
    monkeypatch.setattr(control, "_LISTEN_S", 1)
    beat(folder, "elsewhere")
    assert Run.read(folder).record.status == "running"
    next_beat = threading.Timer(0.3, beat, [folder, "elsewhere", 1.0])
    next_beat.start()
    with pytest.raises(CellzooError, match="another search is running"):
        control.remove_run(NAME, workspace)
    next_beat.join()
    os.utime(folder / heartbeat.LIVE_FILE, (0, time.time() - heartbeat.SILENCE_S - 1))
    assert Run.read(folder).record.status == "interrupted"
    # A job that is requeued at once finds a fresh heartbeat, which does not come again.
    beat(folder, "elsewhere")
    with control.claim_run(NAME, workspace):
        assert not (folder / heartbeat.LIVE_FILE).exists()


def test_a_driver_that_does_not_stop_is_named_and_the_request_does_not_outlive_it(
    workspace, folder
):
    with control.claim_run(NAME, workspace):
        beat(folder, "node7")
        with pytest.raises(CellzooError, match="process 7 on node7"):
            control.stop_run(NAME, workspace, wait_s=0)
        assert control.requested_stops(workspace) == {NAME}
    (folder / heartbeat.LIVE_FILE).unlink()
    with control.claim_run(NAME, workspace):
        assert not control.requested_stops(workspace)


def test_remove_takes_all_the_runs_named_or_none(cli, workspace, folder, tmp_path):
    damaged = shutil.copytree(folder, workspace.runs / "damaged")
    (damaged / "run.json").write_text("{")
    elsewhere = shutil.copytree(folder, tmp_path / "elsewhere")
    (workspace.runs / "linked").symlink_to(elsewhere)
    (workspace.runs / f".{NAME}.checkpoints").mkdir()
    listing = cli("runs")
    assert NAME in listing.out and "damaged is left out" in listing.err
    for wrong in ("absent", "..", str(elsewhere)):
        assert cli("remove", NAME, wrong).code == 2
    with control.claim_run("damaged", workspace):
        assert "cellzoo stop damaged" in cli("remove", NAME, "damaged").err
    assert len(run_names(workspace)) == 3
    assert cli("remove", NAME, "damaged", "linked").code == 0
    assert list(workspace.runs.iterdir()) == []
    assert len(Run.read(elsewhere).trials) == 5


def test_logging_needs_a_known_and_installed_library(cli, workspace, monkeypatch):
    assert "Did you mean mlflow" in cli("search", "--data=sample", "--log=mlfow").err
    monkeypatch.setattr("cellzoo.search.tracking.destinations.find_spec", lambda name: None)
    assert "cellzoo[tensorboard]" in cli("search", "--data=sample", "--log=tensorboard").err
