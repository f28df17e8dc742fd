"""Every model of a release gives the estimates, and gets the scores, that it did then."""

import json
from pathlib import Path

import numpy as np
import pytest
from released import record

from cellzoo.data.columns import CURRENT, TEMPERATURE, TIME, VOLTAGE

RELEASES = {p.stem: json.loads(p.read_text()) for p in sorted(Path(__file__).parent.glob("*.json"))}
FIRST = RELEASES["d8fb441"]
# Other processors round 32-bit sums differently.
TOLERANCE = 2e-5

pytestmark = pytest.mark.filterwarnings("ignore::cellzoo.errors.CellzooWarning")


@pytest.mark.parametrize(
    ("release", "label"),
    [(name, label) for name in RELEASES for label in RELEASES[name]["estimates"]],
)
def test_estimates_are_unchanged(release, label):
    found = record.estimates(record.open_model(label))
    for column, expected in RELEASES[release]["estimates"][label].items():
        np.testing.assert_allclose(found[column], expected, atol=TOLERANCE, err_msg=column)


@pytest.mark.parametrize("label", ["lg-hg2-fusion@2", "lg-hg2-ekf@1", "bundles/joint"])
def test_streams_are_unchanged(label):
    model = record.open_model(label)
    log, gauge = record.make_log(model), model.stream()
    samples = log.assign(dt=log[TIME].diff().fillna(0))[[VOLTAGE, CURRENT, TEMPERATURE, "dt"]]
    found = [
        gauge.step(voltage=voltage, current=current, temperature=temperature, dt=dt)
        for voltage, current, temperature, dt in samples.to_numpy().tolist()
    ]
    expected = FIRST["estimates"][label]["soc"]
    np.testing.assert_allclose(np.take(found, record.kept_rows(log)), expected, atol=TOLERANCE)


@pytest.mark.slow
@pytest.mark.parametrize("bundle", FIRST["scores"])
def test_scores_are_unchanged(bundle):
    for way, found in record.scores(bundle).items():
        for name, release in RELEASES.items():
            assert found == pytest.approx(release["scores"][bundle][way], abs=1e-4), (name, way)
