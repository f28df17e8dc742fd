import numpy as np
import pytest
import skfuzzy
from scipy.spatial.distance import cdist
from scipy.stats import entropy

from cellzoo.data.stored.store import open_dataset
from cellzoo.models.cblm import clustering
from cellzoo.models.cblm.gate import Gate, memberships
from cellzoo.models.estimator import from_checkpoint, to_checkpoint
from cellzoo.models.family import TrainingData, families
from cellzoo.training.trial import train

CENTRES = np.array([[0, 0], [10, 0], [0, 10], [10, 10]])
QUICK = {"window": 4, "stride": 2, "epochs": 3, "hidden_size": 8, "cluster_scaling": "standard"}


@pytest.fixture(scope="module")
def blobs():
    return np.random.default_rng(0).normal(CENTRES.repeat(60, axis=0), 0.7)


@pytest.fixture(scope="module")
def dataset():
    return open_dataset("sample:period=10", None)


def gate(switching, **changes):
    settings = {"stretch": [1], "centroids": [[0], [10]], "margin": 0.5, "retention": 0.9}
    return Gate(switching=switching, **settings | changes)


def test_kmeans_scores_match_their_definitions(blobs):
    found = clustering.kmeans(blobs, 4, seed=0)
    groups = blobs.reshape(4, 60, 2)
    means = groups.mean(axis=1)
    radii = np.linalg.norm(groups - means[:, None], axis=2)
    within, between = (radii**2).sum(), 60 * ((means - blobs.mean(axis=0)) ** 2).sum()
    spreads = radii.mean(axis=1)
    ratios = (spreads[:, None] + spreads) / (cdist(means, means) + np.diag([np.inf] * 4))
    assert found.scores == pytest.approx(
        {
            "wcss": within,
            "davies_bouldin": ratios.max(axis=1).mean(),
            "calinski_harabasz": (between / 3) / (within / 236),
        }
    )


def test_fuzzy_scores_match_scikit_fuzzy_and_scipy(blobs):
    found = clustering.fuzzy_cmeans(blobs, 4, seed=0)
    shares, _, distances, _, _, coefficient = skfuzzy.cmeans_predict(
        blobs.T, found.centroids, 2, 1e-9, 10, init=np.full((4, 240), 0.25)
    )
    nearest_pair = np.sort(cdist(found.centroids, found.centroids), axis=1)[:, 1].min()
    np.testing.assert_allclose(memberships(cdist(blobs, found.centroids)), shares.T)
    assert found.scores == pytest.approx(
        {
            "partition_coefficient": coefficient,
            "partition_entropy": entropy(shares).mean(),
            "xie_beni": (shares**2 * distances**2).sum() / (240 * nearest_pair**2),
        }
    )


@pytest.mark.parametrize("method", clustering.METHODS)
def test_the_scores_find_four_blobs(blobs, method):
    centroids = clustering.choose_clustering(clustering.candidates(method, blobs, seed=0)).centroids
    assert len(centroids) == 4
    assert cdist(CENTRES, centroids).min(axis=1).max() < 0.3


def test_a_threshold_ignores_a_wobble_at_the_border():
    table = np.array([[4], [6], [4], [6.6], [6.7], [4], [3.4], [3.3]])
    assert gate("hard").weights(table).argmax(axis=1).tolist() == [0, 1, 0, 1, 1, 0, 0, 0]
    assert gate("threshold").weights(table).argmax(axis=1).tolist() == [0, 0, 0, 0, 1, 1, 1, 0]


def test_blending_spreads_a_step_over_time():
    weights = gate("blend").weights(np.array([[0.0]] * 3 + [[10.0]] * 60))
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert weights[[0, -1], 1].tolist() == [0, 1]
    assert np.abs(np.diff(weights[:, 1])).max() <= 0.1


@pytest.mark.parametrize("switching", ["hard", "threshold", "blend"])
def test_the_gate_gives_the_same_sample_by_sample(switching):
    table, chosen = np.random.default_rng(0).uniform(0, 10, (200, 1)), gate(switching)
    state, rows = None, []
    for row in table:
        weights, state = chosen.advance(row[None], state)
        rows.append(weights[0])
    np.testing.assert_allclose(rows, chosen.weights(table), atol=1e-12)


def test_with_hard_switching_each_lstm_trains_on_its_own_cluster(dataset):
    model = train("cblm", dataset, {**QUICK, "epochs": 1, "clusters": 3, "switching": "hard"})
    module = families.get("cblm")(model.info.params, TrainingData(dataset), seed=0)
    nearest = module.gate.distances(np.concatenate(module.samples.trace_tables)).argmin(axis=1)
    batches = module.draw_batches()
    assert len(batches) == module.steps_per_epoch
    assert all((nearest[chosen.numpy()] == number).all() for number, chosen in batches)
    drawn = np.concatenate([chosen for _, chosen in batches])
    assert len(set(drawn)) == pytest.approx(len(nearest) / 2, abs=3)


def test_blending_halves_the_largest_jump_at_a_cluster_change(dataset):
    def largest_jump(switching):
        params = {**QUICK, "clusters": 4, "clustering": "fcm", "switching": switching}
        estimator = from_checkpoint(to_checkpoint(train("cblm", dataset, params).estimator))
        jumps = []
        for trace in dataset.select("val", "drive"):
            nearest = estimator.gate.distances(estimator.features.of(trace.signals)).argmin(axis=1)
            steps = np.diff(estimator.estimate(trace.signals)["soc"])
            jumps.extend(np.abs(steps[np.diff(nearest) != 0]))
        return max(jumps)

    assert largest_jump("blend") < largest_jump("hard") / 2
