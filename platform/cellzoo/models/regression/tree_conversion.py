"""Read fitted trees out of scikit-learn, XGBoost and LightGBM."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cellzoo.models.regression.predictors.trees import Trees


@dataclass(frozen=True)
class Nodes:
    """One tree, root first. A leaf's `left` is negative. Rows at the threshold go left."""

    feature: np.ndarray
    threshold: np.ndarray
    left: np.ndarray
    right: np.ndarray
    value: np.ndarray


def of_scikit_learn(regressor: Any, gain: float = 1.0, columns: np.ndarray | None = None) -> Nodes:
    """`columns` are the features that this tree was given, if it had only some or another order."""
    tree = regressor.tree_
    feature = tree.feature if columns is None else columns[tree.feature.clip(0)]
    value = gain * tree.value[:, 0, 0]
    return Nodes(feature, tree.threshold, tree.children_left, tree.children_right, value)


def of_histogram_boosting(regressor: Any) -> Iterator[Nodes]:
    # scikit-learn has no public way to these trees.
    for (predictor,) in regressor._predictors:
        nodes = predictor.nodes
        left = np.where(nodes["is_leaf"], -1, nodes["left"].astype(int))
        yield Nodes(
            nodes["feature_idx"], nodes["num_threshold"], left, nodes["right"], nodes["value"]
        )


def of_xgboost(regressor: Any) -> Iterator[Nodes]:
    learner = json.loads(regressor.get_booster().save_raw("json"))["learner"]
    for tree in learner["gradient_booster"]["model"]["trees"]:
        # One list holds thresholds and leaf values. A row at the threshold goes right.
        numbers = np.array(tree["split_conditions"], np.float32)
        yield Nodes(
            np.array(tree["split_indices"]),
            np.nextafter(numbers, np.float32(-np.inf)),
            np.array(tree["left_children"]),
            np.array(tree["right_children"]),
            numbers,
        )


def of_lightgbm(regressor: Any) -> Iterator[Nodes]:
    for tree in regressor.booster_.dump_model()["tree_info"]:
        nodes, rows = [tree["tree_structure"]], []
        for node in nodes:
            if "leaf_value" in node:
                rows.append((0, 0.0, -1, -1, node["leaf_value"]))
            else:
                place = len(nodes)
                rows.append((node["split_feature"], node["threshold"], place, place + 1, 0.0))
                nodes += [node["left_child"], node["right_child"]]
        yield Nodes(*map(np.array, zip(*rows, strict=True)))


def summed(trees: Sequence[Nodes], regressor: Any) -> Trees:
    """The sum of `trees`, plus whatever constant `regressor` starts from."""
    ensemble = joined(trees, regressor.n_features_in_)
    origin = np.zeros((1, regressor.n_features_in_), np.float32)
    trees_alone = sum(_value_at_origin(tree) for tree in trees)
    return replace(ensemble, offset=float(regressor.predict(origin)[0]) - trees_alone)


def joined(trees: Sequence[Nodes], feature_count: int, votes: Sequence[float] = ()) -> Trees:
    trees = [tree if len(tree.left) > 1 else _with_a_split(tree) for tree in trees]
    sizes = [len(tree.left) for tree in trees]
    starts = np.cumsum([0, *sizes[:-1]])

    def column(name: str) -> np.ndarray:
        return np.concatenate([getattr(tree, name) for tree in trees])

    is_split = column("left") >= 0
    numbers = np.where(is_split, np.cumsum(is_split) - 1, -np.cumsum(1 - is_split)).astype(np.int32)
    children = np.column_stack([column("left"), column("right")]) + starts.repeat(sizes)[:, None]
    return Trees(
        roots=numbers[starts],
        features=column("feature")[is_split].astype(np.uint8),
        thresholds=_rounded_down(column("threshold")[is_split]),
        children=numbers[children[is_split]],
        leaves=column("value")[~is_split].astype(np.float32),
        feature_count=feature_count,
        votes=np.array(votes, float),
    )


def _value_at_origin(tree: Nodes) -> float:
    node = 0
    while tree.left[node] >= 0:
        node = tree.left[node] if tree.threshold[node] >= 0 else tree.right[node]
    return float(tree.value[node])


def _with_a_split(leaf: Nodes) -> Nodes:
    zeros = np.zeros(3, int)
    return Nodes(zeros, zeros, np.array([1, -1, -1]), np.array([2, -1, -1]), leaf.value.repeat(3))


def _rounded_down(thresholds: np.ndarray) -> np.ndarray:
    """Features are float32, so each lies on the same side of this threshold as of the exact one."""
    nearest = thresholds.astype(np.float32)
    return np.where(nearest > thresholds, np.nextafter(nearest, np.float32(-np.inf)), nearest)
