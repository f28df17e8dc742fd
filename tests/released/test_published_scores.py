"""With the real measurements at hand, the shipped gauges get the scores on their cards."""

from dataclasses import replace

import pytest

from cellzoo.data.stored.store import add_dataset
from cellzoo.evaluation.leaks import find_seen
from cellzoo.zoo.describe import score_model
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.resolve import load
from cellzoo.zoo.verify import TOLERANCE

INDEX = Zoo.shipped().index()
GAUGES = [e for e in INDEX.models if e.name.endswith(("-fusion", "-ekf")) and INDEX.is_default(e)]


@pytest.mark.parametrize("entry", GAUGES, ids=lambda entry: entry.label)
def test_a_default_gauge_gets_its_published_scores(entry, real_dataset):
    # An ageing dataset has so many traces that all its scenarios would take a minute.
    scenarios = ["nominal", "life", "dead-current"] if "life" in entry.scores else entry.scores
    found = score_model(load(entry.label), real_dataset(entry.data.name), scenarios)
    for scenario in scenarios:
        published = entry.scores[scenario]
        figures = published.model_dump(exclude={"rmse_by_temperature"}, exclude_none=True)
        recomputed = found[scenario].model_dump(include=set(figures))
        assert recomputed == pytest.approx(figures, abs=TOLERANCE), scenario


@pytest.mark.parametrize("name", ["lg-hg2-fusion@2", "calce-cs2-lstm@1"])
def test_the_leak_guard_tells_repeated_real_tests_from_copies(name, real_dataset, workspace):
    """Steady charges of like cells are the nearest that separate measurements come."""
    learned = load(name).info.data
    dataset = real_dataset(learned.name)
    add_dataset(dataset, workspace, track=False)
    coarse = dataset.resampled(60)
    assert not find_seen(learned, coarse, workspace)
    swapped = tuple(replace(trace, split="test") for trace in coarse.select("val"))
    assert len(find_seen(learned, replace(coarse, traces=swapped), workspace)) > 0.9 * len(swapped)
