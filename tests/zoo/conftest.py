import shutil
import subprocess
from pathlib import Path

import pytest
from zoo.servers import KEY, SECRET, Server, StrictProxy

from cellzoo.runs.record import Run, ranked
from cellzoo.workspace import Workspace

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v1"


@pytest.fixture(scope="session")
def fixtures():
    return FIXTURES


@pytest.fixture(scope="session")
def log():
    return FIXTURES / "log.csv"


@pytest.fixture(scope="session")
def tiny_run():
    """A stored run, as if in a workspace of its own. Its models need no torch."""
    return Run.read(FIXTURES / "runs" / "tiny")


@pytest.fixture(scope="session")
def trials(tiny_run):
    """The numbers of its three trials, best first."""
    return [trial.number for trial in ranked(tiny_run.trials)]


@pytest.fixture
def searched(workspace):
    """A workspace with the dataset and the run `tiny`."""
    for part in ("datasets", "runs"):
        shutil.copytree(FIXTURES / part, workspace.root / part)
    return workspace


@pytest.fixture
def published(searched):
    """The same, with the run's best trial in the zoo's store as `tiny@1`, but not pulled."""
    shutil.copytree(FIXTURES / "zoo", searched.zoo)
    return searched


@pytest.fixture
def clone_of(tmp_path):
    """Commit all of a workspace, and clone it."""

    def clone(workspace, name="clone"):
        workspace.git("add", "--all")
        workspace.git("commit", "--quiet", "--allow-empty", "--message", "Publish")
        subprocess.run(["git", "clone", "--quiet", workspace.root, tmp_path / name], check=True)
        return Workspace(tmp_path / name)

    return clone


@pytest.fixture
def server(rclone, tmp_path, monkeypatch):
    for name in ("AWS_PROFILE", "AWS_SESSION_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", KEY)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    server = Server(tmp_path / "server")
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.endpoint)
    server.start()
    yield server
    server.stop()


@pytest.fixture
def proxy(server, monkeypatch):
    proxy = StrictProxy(server)
    monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.endpoint)
    yield proxy
    proxy.shutdown()
    proxy.server_close()
