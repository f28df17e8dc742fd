from dataclasses import replace

import numpy as np
import pytest

from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError
from cellzoo.filters import with_filter, without_filter
from cellzoo.filters.smoothers import SMOOTHERS
from cellzoo.models.estimator import from_checkpoint, to_checkpoint
from cellzoo.training.trial import train


@pytest.fixture(scope="module")
def tree():
    return train("decision-tree", open_dataset("sample", None), {"max_rows": 3000})


def filtered(model, name, mode="causal"):
    """After saving and loading."""
    params = {"filter": name, "filter_width": 20, "filter_mode": mode}
    content = to_checkpoint(with_filter(model.estimator, params))
    return replace(model, estimator=from_checkpoint(content))


@pytest.fixture(scope="module")
def signals():
    return open_dataset("sample", None).select("val", "drive")[0].signals[500:650]


@pytest.mark.parametrize("name", SMOOTHERS)
def test_a_causal_filter_streams_and_never_looks_ahead(tree, signals, name):
    model = filtered(tree, name)
    soc = model.estimator.estimate(signals)["soc"]
    assert np.abs(soc - tree.estimator.estimate(signals)["soc"]).max() > 1e-3
    gauge = model.stream()
    streamed = [
        gauge.step(voltage=v, current=i, temperature=t, dt=1)
        for v, i, t in zip(signals.voltage, signals.current, signals.temperature, strict=True)
    ]
    np.testing.assert_allclose(streamed, soc, atol=1e-7)
    for cut in (1, 7, 90):
        np.testing.assert_allclose(model.estimator.estimate(signals[:cut])["soc"], soc[:cut], 1e-7)
    rows = np.arange(0, len(signals), 10)
    np.testing.assert_allclose(model.estimator.estimate_rows(signals, rows)["soc"], soc[rows], 1e-7)


@pytest.mark.parametrize("name", SMOOTHERS)
def test_an_offline_filter_is_marked_and_refuses_to_stream(tree, signals, name):
    model = filtered(tree, name, "offline")
    expected = SMOOTHERS[name].centred(tree.estimator.estimate(signals)["soc"], 21).clip(0, 1)
    np.testing.assert_allclose(model.estimator.estimate(signals)["soc"], expected)
    assert model.estimator.offline
    with pytest.raises(CellzooError, match="cannot stream"):
        model.stream()


def test_a_filter_replaces_the_one_before(tree):
    assert with_filter(tree.estimator, {"filter": "none"}) is tree.estimator
    twice = with_filter(with_filter(tree.estimator, {"filter": "median"}), {"filter": "savgol"})
    assert without_filter(twice) is tree.estimator
    assert twice.flops == tree.estimator.flops + 2 * 51


def test_a_trial_applies_the_filter_of_its_parameters():
    params = {"max_rows": 1000, "filter": "gaussian", "filter_width": 9}
    estimator = train("linear", open_dataset("sample", None), params).estimator
    assert (estimator.name, estimator.width) == ("gaussian", 9)
