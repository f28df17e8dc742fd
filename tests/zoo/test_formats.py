"""Version 1 of every stored format must open, and mean the same, in every later release."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cellzoo.data.stored.record import read_dataset
from cellzoo.errors import CellzooError
from cellzoo.models.estimator import estimators
from cellzoo.runs.record import Run
from cellzoo.zoo.bundle import read_bundle
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.resolve import load
from cellzoo.zoo.verify import verify

FIXTURES = Path(__file__).parents[1] / "fixtures"
BUNDLES = sorted(
    f for kind in ("v1/bundles", "gauges", "graphs") for f in FIXTURES.glob(f"{kind}/*")
)


def test_dataset_run_and_index_still_agree(published):
    dataset = read_dataset(published.datasets / "tiny")
    run = Run.read(published.runs / "tiny")
    zoo = Zoo(published.zoo)
    entry = zoo.index().find("tiny")
    assert dataset.content_hash == run.record.data.content_hash == entry.data.content_hash
    assert (len(run.trials), run.best.params) == (3, entry.params)
    verdict = verify(zoo, entry, published)
    assert (verdict.hashes, verdict.scores) == ("ok", "ok")


@pytest.mark.filterwarnings("ignore::cellzoo.errors.CellzooWarning")
@pytest.mark.parametrize("folder", BUNDLES, ids=lambda folder: folder.name)
def test_a_bundle_gives_the_estimates_that_it_gave_when_it_was_made(folder, fixtures):
    expected = json.loads((folder / "expected.json").read_text())
    found = read_bundle(folder).estimate(pd.read_csv(fixtures / expected["log"]))
    for column, values in expected["estimates"].items():
        np.testing.assert_allclose(found[column][:: expected["every"]], values, atol=2e-5)


def test_every_kind_of_estimator_has_a_fixture():
    def kinds(estimator):
        return {estimator.kind}.union(*map(kinds, estimator.state().parts.values()))

    kept = set().union(*(kinds(read_bundle(folder).estimator) for folder in BUNDLES))
    # A shipped model serves too: each release records its estimates in tests/released.
    kept |= kinds(load("generic").estimator)
    ours = [k for k in estimators.names() if estimators.get(k).__module__.startswith("cellzoo.")]
    assert kept == set(ours)


@pytest.mark.parametrize(
    ("file", "read"),
    [
        ("datasets/tiny/dataset.json", read_dataset),
        ("runs/tiny/run.json", Run.read),
        ("bundles/fusion/bundle.json", read_bundle),
        ("zoo/index.json", lambda folder: Zoo(folder).index()),
    ],
)
def test_a_newer_version_asks_for_an_upgrade(fixtures, tmp_path, file, read):
    path = shutil.copytree((fixtures / file).parent, tmp_path / "copy") / Path(file).name
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    with pytest.raises(CellzooError, match="Upgrade cellzoo"):
        read(path.parent)
