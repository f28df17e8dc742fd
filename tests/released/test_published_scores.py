"""With the real measurements at hand, the shipped gauges get the scores on their cards."""

import pytest

from cellzoo.zoo.describe import score_model
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.resolve import load
from cellzoo.zoo.verify import TOLERANCE

INDEX = Zoo.shipped().index()
GAUGES = [e for e in INDEX.models if e.name.endswith(("-fusion", "-ekf")) and INDEX.is_default(e)]


@pytest.mark.parametrize("entry", GAUGES, ids=lambda entry: entry.label)
def test_a_default_gauge_gets_its_published_scores(entry, real_dataset):
    found = score_model(load(entry.label), real_dataset(entry.data.name), entry.scores)
    for scenario, published in entry.scores.items():
        figures = published.model_dump(exclude={"rmse_by_temperature"}, exclude_none=True)
        recomputed = found[scenario].model_dump(include=set(figures))
        assert recomputed == pytest.approx(figures, abs=TOLERANCE), scenario
