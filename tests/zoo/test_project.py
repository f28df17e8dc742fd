"""The project's own zoo and pipeline, as a fresh clone and a wheel have them."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from cellzoo.demo import demo_workspace
from cellzoo.runs.record import open_run
from cellzoo.workspace import Workspace
from cellzoo.zoo import cards
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.publish import write_index
from cellzoo.zoo.verify import verify

PROJECT = Workspace(Path(__file__).parents[2])
ENTRIES = Zoo(PROJECT.zoo).index().models


@pytest.fixture
def clone(tmp_path):
    """What a clone would hold if the working tree were committed."""
    names = PROJECT.git("ls-files", "-z", "--cached", "--others", "--exclude-standard")
    clone = Workspace(tmp_path / "clone")
    for name in filter(lambda name: (PROJECT.root / name).is_file(), names.split("\0")):
        (clone.root / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(PROJECT.root / name, clone.root / name)
    clone.git("init", "--quiet")
    return clone


def test_a_plain_pull_brings_every_model(clone):
    clone.dvc("pull")
    shutil.rmtree(clone.zoo / "store")
    verdicts = [verify(Zoo(clone.zoo), entry, None) for entry in ENTRIES]
    assert [verdict for verdict in verdicts if verdict.hashes != "ok"] == []


def test_the_store_is_small_and_holds_only_bundles():
    files = [path for path in (PROJECT.zoo / "store/files").rglob("*") if path.is_file()]
    assert sum(path.stat().st_size for path in files) < 15e6
    stored = {path.parent.name + path.name for path in files if path.suffix != ".dir"}
    assert stored == {file.md5 for entry in ENTRIES for file in entry.files.values()}
    assert not any(entry.holds_measurements for entry in ENTRIES)


def test_the_pages_match_the_index():
    listed = Zoo(PROJECT.zoo).index().without_retired()
    assert (PROJECT.zoo / "README.md").read_text() == cards.leaderboard(listed)
    for entry in ENTRIES:
        assert (PROJECT.zoo / cards.card_path(entry)).read_text() == cards.card(entry)


def test_a_wheel_predicts_with_its_own_zoo(clone, fixtures, log, tmp_path):
    shutil.copytree(fixtures / "zoo/store", clone.zoo / "store", dirs_exist_ok=True)
    write_index(Zoo(clone.zoo), Zoo(fixtures / "zoo").index().merged(ENTRIES))
    # This builds the wheel from the sdist, so both are tested.
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", clone.root], check=True)
    zipfile.ZipFile(next(clone.root.glob("dist/*.whl"))).extractall(tmp_path / "site")
    shipped = Zoo(tmp_path / "site/cellzoo/zoo/shipped")
    entries = Zoo(clone.zoo).index().models
    assert shipped.index().models == entries and all(map(shipped.files, entries))
    shutil.rmtree(clone.root)

    name = "lg-hg2-fusion" if "lg-hg2-fusion" in shipped.index().names else "tiny"
    done = subprocess.run(
        [
            sys.executable,
            "-X",
            "importtime",
            "-m",
            "cellzoo",
            "predict",
            name,
            log,
            "-o",
            "soc.csv",
        ],
        cwd=tmp_path,
        # The filter is compiled anew here, which is quicker if it is not optimised.
        env={**os.environ, "PYTHONPATH": str(tmp_path / "site"), "NUMBA_OPT": "0"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-2000:]
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pandas" in imported and not imported & {"ray", "lightning", "torch", "dvc"}
    assert pd.read_csv(tmp_path / "soc.csv")["soc"].between(0, 1).sum() == len(pd.read_csv(log))


@pytest.mark.ray
def test_the_pipeline_runs_once_and_leaves_nothing_that_cannot_be_pulled(clone, clone_of):
    params = yaml.safe_load((clone.root / "params.yaml").read_text())
    params["search"] |= {"trials": 1, "workers": 1, "set": ["steps=16", "hidden_size=8"]}
    (clone.root / "params.yaml").write_text(yaml.safe_dump(params))
    (clone.root / ".venv").symlink_to(sys.prefix)
    assert clone.dvc("repro").count("Running stage") == 6
    assert "Running stage" not in clone.dvc("repro")
    shown = subprocess.run(
        [sys.executable, "-m", "dvc", "metrics", "show"], cwd=clone.root, capture_output=True
    )
    assert (shown.stderr, b"rmse.nominal" in shown.stdout) == (b"", True)
    entry = Zoo(clone.zoo).index().find(params["publish"]["name"])
    metrics = json.loads((clone.root / "metrics/model.json").read_text())
    assert entry.data.simulated and metrics["rmse"]["nominal"] == entry.rmse("nominal")
    (clone.root / ".venv").unlink()
    second = clone_of(clone, "second")
    second.dvc("pull")
    assert Zoo(second.zoo).bundle_folder(entry).is_dir()


@pytest.mark.ray
def test_the_demo(workspace, cli, tmp_path):
    assert "not empty" in cli("demo", "--out", workspace.root).err
    before = workspace.git("status", "--porcelain")
    outcome = cli("demo", "--trials", 1, "--out", tmp_path / "demo")
    assert outcome.code == 0, outcome.err
    assert workspace.git("status", "--porcelain") == before
    demo = demo_workspace(tmp_path / "demo")
    runs = [open_run(f"demo-{searcher}", demo) for searcher in ("mfbo", "gla", "gp", "grid")]
    entry = Zoo(demo.zoo).index().find("demo")
    assert np.mean([*entry.validation.values()]) == pytest.approx(min(r.best.score for r in runs))
    for text in ("simulated", f"{entry.rmse('nominal'):.2f}", demo.reports / "comparison.html"):
        assert str(text) in outcome.out
    assert (demo.reports / "comparison.html").is_file()
    assert cli(*shlex.split(outcome.out.rpartition("Try it: cellzoo")[2])).code == 0
