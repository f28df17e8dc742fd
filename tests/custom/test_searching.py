"""Searches of users' own code on real Ray, from a script, a notebook and a file."""

import json
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
import ray
from custom.own_modules import QUICK, Dense, Plain
from nbclient import NotebookClient
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import cellzoo
from cellzoo.errors import CellzooError
from cellzoo.models.custom.code import UsersCode
from cellzoo.models.custom.family import make_family
from cellzoo.models.custom.references import find_class
from cellzoo.report.run import run_report
from cellzoo.runs.record import Run
from cellzoo.search.backend.cluster import ray_session
from cellzoo.search.backend.shipping import pack_families

HERE = Path(__file__).parent
LOG = HERE.parent / "fixtures/v1/log.csv"
FAST = QUICK | {"stride": 200}

WITHOUT_TORCH = """
import json, sys

class NoTorch:
    def find_spec(self, name, *others):
        if name in ("torch", "lightning", "ray"):
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, NoTorch())
import cellzoo, pandas as pd
from cellzoo.zoo.verify import verify_models

model = cellzoo.load("my-tcn")
model.export("again.onnx", format="onnx")
model.stream().step(voltage=3.9, current=-1.0, temperature=25.0, dt=1.0)
cellzoo.evaluate(model, "sample", scenarios=["nominal"])
(verdict,) = verify_models(["my-tcn"], cellzoo.workspace.Workspace.find())
print(json.dumps([verdict.scores, model.predict(pd.read_csv(sys.argv[1])).tolist()]))
"""

NET = '''
import warnings

import lightning as L
import torch

from my_layers import make_head


class Net(L.LightningModule):
    """A docstring."""

    def __init__(self, input_size, learning_rate=0.01, fault=False):
        super().__init__()
        self.head, self.rate, self.fault = make_head(input_size), learning_rate, fault

    def forward(self, windows):
        return self.head(windows[:, -1])

    def training_step(self, batch, index):
        if self.fault:
            warnings.warn("the fault is on")
            return {}["no such key"]
        loss = (self(batch[0])[:, 0] - batch[1]).abs().mean()
        self.log_dict({"train_loss": loss, "val_mae": -1.0})
        return loss

    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), self.rate)
'''
LAYERS = """
import functools

import my_layers
from torch import nn

UNITS = 4

@functools.cache
def count_units():
    return my_layers.UNITS

def make_head(size):
    return nn.Sequential(nn.Linear(size, count_units()), nn.ReLU(), nn.Linear(UNITS, 1))
"""


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.ray
@pytest.mark.filterwarnings("ignore::cellzoo.errors.CellzooWarning")
def test_a_script_publishes_what_a_clone_runs_without_its_code_or_torch(workspace, tmp_path):
    run(sys.executable, HERE / "plain_lightning.py", cwd=workspace.root)
    searched = Run.read(workspace.runs / "tcn")
    assert searched.best.score < 0.8 * searched.record.baseline
    card = (workspace.zoo / "cards/my-tcn/v1.md").read_text()
    assert searched.record.code["Tcn"] in card and "Needs" not in card
    workspace.git("add", "--all")
    workspace.git("commit", "--message", "Publish")
    clone = tmp_path / "clone"
    run("git", "clone", workspace.root, clone, cwd=tmp_path)
    run(sys.executable, "-m", "dvc", "pull", cwd=clone)
    verdict, soc = json.loads(run(sys.executable, "-c", WITHOUT_TORCH, LOG, cwd=clone))
    assert verdict == "ok" and soc == searched.model().predict(pd.read_csv(LOG)).tolist()
    assert (clone / "again.onnx").read_bytes() == (workspace.root / "my-tcn.onnx").read_bytes()


@pytest.mark.ray
def test_a_notebooks_classes_race_a_built_in_family(workspace):
    modules = (HERE / "own_modules.py").read_text()
    registered = """
from cellzoo.models.family import register_family
from cellzoo.models.network import register_network
from cellzoo.models.window.family import WINDOW_SPACE, WindowFamily

@register_network("flat")
class FlatNetwork(Dense):
    def __init__(self, params, feature_count):
        super().__init__(feature_count, params["window"])

@register_family("flat")
class Flat(WindowFamily):
    network_name, space = "flat", WINDOW_SPACE
"""
    search = f"""
import cellzoo
from ray import tune

models = [Transformer, Dense, "flat", "linear"]
names = [getattr(model, "__name__", model) for model in models]
cellzoo.search(
    data="sample", model=models, name="race", trials=4, scheduler="none", workers=1,
    space={FAST} | {{"width": tune.choice([4, 8])}}, start=[{{"model": name}} for name in names],
)
"""
    cells = map(nbformat.v4.new_code_cell, [modules, registered, registered, search])
    place = {"metadata": {"path": workspace.root}}
    NotebookClient(nbformat.v4.new_notebook(cells=[*cells]), timeout=600, resources=place).execute()
    race = Run.read(workspace.runs / "race")
    outcomes = {trial.family: trial.error or trial.status for trial in race.trials}
    assert outcomes == dict.fromkeys(["Transformer", "Dense", "flat", "linear"], "completed")
    assert [race.model(number).estimator.kind for number in range(3)] == ["graph"] * 3


@pytest.fixture(scope="module")
def shared_ray():
    with ray_session():
        yield


@pytest.fixture
def files(workspace, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (workspace.root / "net.py").write_text(NET)
    (workspace.root / "my_layers.py").write_text(LAYERS)
    yield workspace.root
    sys.modules.pop("my_layers", None)


@pytest.mark.ray
@pytest.mark.filterwarnings("ignore::cellzoo.errors.CellzooWarning")
def test_a_files_class_is_searched_logged_resumed_and_fine_tuned(shared_ray, files, workspace, cli):
    settings = [f"--set={key}={value}" for key, value in FAST.items()]
    first = cli(
        *("search", "--data=sample", "--model=net.py:Net", "--name=net", "--searcher=grid"),
        *("--set=fault={choice: [false, true]}", "--set=learning_rate={choice: [0.01, 0.02]}"),
        *(*settings, "--trials=3", "--workers=1", "--scheduler=none", "--metric=mae"),
        "--log=tensorboard",
    )
    assert first.code == 0 and "val MAE" in first.out, first.err
    searched = cellzoo.open_run("net")
    error = next(trial.error for trial in searched.trials if trial.params["fault"])
    assert 'return {}["no such key"]' in error and "UserWarning: the fault is on" in error
    assert "site-packages" not in error

    best = searched.best
    epochs = searched.to_frame("epoch").loc[best.number]
    assert epochs["val_mae"].min() == best.score and set(epochs["logged_val_mae"]) == {-1}
    events = EventAccumulator(str(searched.folder / f"tensorboard/trial-{best.number:05d}"))
    charted = [event.value for event in events.Reload().Scalars("train_loss")]
    assert charted == pytest.approx(epochs["train_loss"].tolist())
    run_report(searched, workspace, scenarios=["nominal"]).page.write(files / "page.html")
    page = (files / "page.html").read_text()
    assert "train_loss" in page and "Validation MAE" in page and "alidation RMSE" not in page

    (files / "net.py").write_text(NET.replace(".abs()", ".square()"))
    changed = cli("search", "--resume", "--name=net", "--trials=4")
    assert changed.code == 2 and "the digest of Net's code" in changed.err
    (files / "net.py").write_text("# A comment.\n" + NET.replace("A docstring", "Another"))
    assert cli("search", "--resume", "--name=net", "--trials=4").code == 0
    assert len(cellzoo.open_run("net").trials) == 4

    with pytest.raises(CellzooError, match=r"--model FILE\.py:Net"):
        cellzoo.search(data="sample", from_model="net")
    still = {"learning_rate": 1e-9, "epochs": 1}
    tuned = cellzoo.search(
        data="sample", from_model="net", model="net.py:Net", space=still, trials=1
    )
    before, after = (each.model().estimator.weights for each in (cellzoo.open_run("net"), tuned))
    np.testing.assert_allclose(after["head.0.weight"], before["head.0.weight"], atol=1e-6)


@pytest.mark.ray
def test_a_gpu_node_whose_torch_cannot_use_it_is_refused(shared_ray, workspace, monkeypatch):
    if sys.modules["torch"].backends.cuda.is_built():
        pytest.skip("needs a torch that is built for CPUs alone")
    nodes = [node | {"Resources": {"CPU": 1, "GPU": 1}} for node in ray.nodes()]
    monkeypatch.setattr(ray, "nodes", lambda: nodes)
    with pytest.raises(CellzooError, match=r"has a GPU, but its torch .* is built for CPUs alone"):
        cellzoo.search(data="sample", model="lstm", gpus_per_trial=1)


def test_a_mistake_stops_a_search_before_ray_starts(workspace, monkeypatch):
    monkeypatch.setattr("cellzoo.search.driver.ray_session", None)
    log = (workspace.root / "log.txt").open("w")

    class Chatty(Plain):
        def on_train_start(self):
            print(file=log)

    class Wide(Dense):
        def forward(self, windows):
            return windows

    with log:
        for model, cause in ((Chatty, "cannot be sent to the workers"), (Wide, "dry run")):
            with pytest.raises(CellzooError, match=cause):
                cellzoo.search(data="sample", model=model)
    assert cellzoo.list_runs().empty


@pytest.mark.slow
def test_packed_code_runs_where_its_files_are_not(files):
    module_class = find_class("net.py:Net", [files])
    (files / "packed").write_bytes(pack_families({"Net": make_family(module_class)}))
    for name in ("net.py", "my_layers.py"):
        (files / name).unlink()
    unpack = "import pickle; net = pickle.load(open('packed', 'rb'))[0]['Net'].module_class(3)"
    assert "out_features=4" in run(sys.executable, "-c", f"{unpack}; print(net)", cwd=files)


@pytest.mark.parametrize(
    ("file", "old", "new", "counts"),
    [
        ("my_layers.py", "ReLU", "Tanh", True),
        ("my_layers.py", "UNITS = 4", "UNITS = 5", True),
        ("net.py", "learning_rate=0.01", "learning_rate=0.02", True),
        ("net.py", "windows[:, -1]", "windows[:, -2]", True),
        (
            "net.py",
            "import warnings",
            "import warnings\nTRIALS = 8  # of the script's search",
            False,
        ),
        ("net.py", "        loss = (", "        # A comment.\n\n        loss = (", False),
    ],
)
def test_the_digest_follows_what_the_class_reaches(file, old, new, counts, files):
    def digest():
        sys.modules.pop("my_layers", None)
        exec((files / "net.py").read_text(), names := {"__name__": "__main__"})
        return UsersCode(names["Net"]).digest

    sys.path.append(str(files))
    before = digest()
    (files / file).write_text((files / file).read_text().replace(old, new))
    assert (digest() != before) == counts
