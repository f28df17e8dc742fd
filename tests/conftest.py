import os
import shutil
import subprocess
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest

from cellzoo.cli import main
from cellzoo.workspace import WORKSPACE_VARIABLE, Workspace

os.environ.update(DVC_NO_ANALYTICS="1", AWS_EC2_METADATA_DISABLED="true")
# Tests run side by side, where a second thread only spins. It would also change what is trained.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
os.environ.pop(WORKSPACE_VARIABLE, None)
for role in ("AUTHOR", "COMMITTER"):
    os.environ.update({f"GIT_{role}_NAME": "test", f"GIT_{role}_EMAIL": "test@example.invalid"})

#: Modules that `make quick` leaves out, by their path below tests/. A single test takes
#: `pytest.mark.slow` or `pytest.mark.ray` itself.
SLOW_MODULES = (
    "api/test_terminal.py",
    "classical/",
    "data/test_commands.py",
    "data/test_store.py",
    "evaluation/test_analyse.py",
    "export/",
    "fusion/test_v1.py",
    "models/test_cblm.py",
    "models/test_contract.py",
    "report/test_in_browser.py",
    "searchers/test_benchmark.py",
    "searchers/test_commands.py",
    "searchers/test_conformance.py",
    "zoo/test_merging.py",
    "zoo/test_project.py",
    "zoo/test_publish.py",
    "zoo/test_s3.py",
    "zoo/test_sharing.py",
    "zoo/test_strict_s3.py",
    "zoo/test_workspaces.py",
)
#: A test that uses one of these fixtures gets its mark.
FIXTURE_MARKS = {"finished_run": "ray", "real_data": "slow"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.removeprefix("tests/").startswith(SLOW_MODULES):
            item.add_marker("slow")
        for fixture in FIXTURE_MARKS.keys() & item.fixturenames:
            item.add_marker(FIXTURE_MARKS[fixture])


@pytest.fixture(scope="session")
def real_data():
    """The folder of real measurements that CELLZOO_DATA names."""
    if not os.environ.get("CELLZOO_DATA"):
        pytest.skip("set CELLZOO_DATA to a folder of real measurements")
    return Path(os.environ["CELLZOO_DATA"]).resolve()


@pytest.fixture(scope="session")
def real_dataset(real_data):
    """Build a recipe's dataset from the real measurements, once."""
    from cellzoo.data.building.build import build_dataset
    from cellzoo.data.recipes import load_recipe

    @cache
    def build(name):
        folder = (
            real_data / name if (real_data / name).exists() else real_data / "more-cells" / name
        )
        return build_dataset(name, folder, load_recipe(name))[0]

    return build


@pytest.fixture(scope="session")
def rclone():
    """For tests that need an S3 server."""
    probe = ["rclone", "serve", "s3", "--help"]
    usage = shutil.which("rclone") and subprocess.run(probe, capture_output=True).stdout
    if not usage or b"--auth-key" not in usage:
        pytest.skip("needs rclone 1.65 or later on the PATH")


@pytest.fixture(scope="session")
def empty_workspace(tmp_path_factory):
    """A template to copy; tests use `workspace`."""
    return Workspace.create(tmp_path_factory.mktemp("empty"))


@pytest.fixture
def workspace(empty_workspace, tmp_path, monkeypatch):
    """A new workspace, which is also the current folder."""
    root = shutil.copytree(empty_workspace.root, tmp_path / "workspace")
    monkeypatch.chdir(root)
    return Workspace(root)


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        os.environ.pop(WORKSPACE_VARIABLE, None)
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


TINY_SPEC = {
    "data": "sample",
    "model": "lstm",
    "searcher": "gla",
    "trials": 6,
    "space": {
        "hidden_size": {"int": [4, 12]},
        "inputs": ["voltage", "current", "temperature"],
        "window": 10,
        "thinning": 1,
        "stride": 20,
        "epochs": 3,
    },
}


@pytest.fixture(scope="session")
def finished_run(empty_workspace, tmp_path_factory):
    """A real search of the sample, named `tiny`. Copy its folder before changing it."""
    import cellzoo

    root = shutil.copytree(empty_workspace.root, tmp_path_factory.mktemp("searched") / "workspace")
    return cellzoo.search({**TINY_SPEC, "name": "tiny"}, workspace=root)
