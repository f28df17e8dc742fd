import shutil
from pathlib import Path

import pandas as pd
import pytest

import cellzoo
from cellzoo.models.profile import InputProfile
from cellzoo.workspace import WORKSPACE_VARIABLE
from cellzoo.zoo.bundle import pack, write_bundle

STORED = Path(__file__).parents[1] / "fixtures/v1"


@pytest.fixture(autouse=True)
def forget_the_workspace(monkeypatch):
    """`cellzoo.init` sets this, and the tests after it must not inherit it."""
    monkeypatch.setenv(WORKSPACE_VARIABLE, "")


@pytest.fixture(scope="session")
def bundles():
    return STORED / "bundles"


@pytest.fixture(scope="session")
def bundle(bundles, tmp_path_factory):
    """A fusion gauge of the simulated 5 Ah cell, which doubts nothing that the sample holds."""
    model, folder = cellzoo.load(bundles / "fusion"), tmp_path_factory.mktemp("api") / "gauge"
    training = cellzoo.open_dataset("sample").select("train")
    model.info.data.profile = InputProfile.of([trace.signals for trace in training])
    write_bundle(folder, pack(model))
    return folder


@pytest.fixture(scope="session")
def model(bundle):
    return cellzoo.load(bundle)


@pytest.fixture(scope="session")
def traces():
    return cellzoo.open_dataset("sample").to_frame("sample")


@pytest.fixture
def drive(traces) -> pd.DataFrame:
    return traces.loc["25degC/test-highway2"].drop(columns="soc").reset_index(drop=True)


@pytest.fixture
def pack_log(drive):
    """`drive` in a pack of 12 cells in series and two in parallel."""
    return drive.assign(
        voltage_volt=12 * drive.voltage_volt, current_ampere=2 * drive.current_ampere
    )


@pytest.fixture
def stored(workspace):
    """A workspace with the dataset and the run `tiny`."""
    for folder in ("datasets", "runs"):
        shutil.copytree(STORED / folder, workspace.root / folder, dirs_exist_ok=True)
    return workspace
