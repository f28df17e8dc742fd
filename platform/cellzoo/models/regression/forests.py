"""One regression tree, and averages of many (Korkmaz 2023)."""

from typing import Any

from cellzoo.models.family import register_family
from cellzoo.models.predictor import Predictor
from cellzoo.models.regression.tree_conversion import joined, of_scikit_learn
from cellzoo.models.regression.tree_family import TREE_SPACE, TreeFamily
from cellzoo.models.space import LogInt, Uniform

_GROWTH = {"leaves": 1_000_000, "leaf_rows": LogInt(1, 30)}
_FOREST_SPACE = {**TREE_SPACE, **_GROWTH, "trees": LogInt(10, 100), "max_rows": 50_000}


@register_family("decision-tree")
class DecisionTree(TreeFamily):
    """One regression tree."""

    space = {**TREE_SPACE, **_GROWTH, "leaves": LogInt(500, 50_000)}
    first_trial = {**TreeFamily.first_trial, "leaves": 4000, "leaf_rows": 5}

    def regressor(self) -> Any:
        from sklearn.tree import DecisionTreeRegressor

        return DecisionTreeRegressor(**self.tree_options())

    def convert(self, fitted: Any) -> Predictor:
        return joined([of_scikit_learn(fitted)], fitted.n_features_in_)


@register_family("bagging")
class Bagging(TreeFamily):
    """The mean of trees that each learn a bootstrap sample of the rows."""

    space = _FOREST_SPACE
    first_trial = {**TreeFamily.first_trial, "trees": 10, "leaf_rows": 2}

    def regressor(self) -> Any:
        from sklearn.ensemble import BaggingRegressor
        from sklearn.tree import DecisionTreeRegressor

        # Its n_jobs would start processes, which Ray has not been told of.
        tree = DecisionTreeRegressor(**self.tree_options())
        return BaggingRegressor(tree, self.params["trees"], random_state=self.seed)

    def convert(self, fitted: Any) -> Predictor:
        members = zip(fitted.estimators_, fitted.estimators_features_, strict=True)
        gain = 1 / len(fitted.estimators_)
        trees = [of_scikit_learn(tree, gain, columns) for tree, columns in members]
        return joined(trees, fitted.n_features_in_)


class ForestFamily(TreeFamily):
    space = {**_FOREST_SPACE, "feature_share": Uniform(0.4, 1.0)}
    first_trial = {**TreeFamily.first_trial, "trees": 15, "leaf_rows": 2, "feature_share": 0.6}

    def tree_options(self) -> dict[str, Any]:
        return {
            **super().tree_options(),
            "n_estimators": self.params["trees"],
            "max_features": float(self.params["feature_share"]),
            "n_jobs": self.threads,
        }

    def convert(self, fitted: Any) -> Predictor:
        gain = 1 / len(fitted.estimators_)
        trees = [of_scikit_learn(tree, gain) for tree in fitted.estimators_]
        return joined(trees, fitted.n_features_in_)


@register_family("random-forest")
class RandomForest(ForestFamily):
    """Bagged trees that see a random share of the features at each split."""

    def regressor(self) -> Any:
        from sklearn.ensemble import RandomForestRegressor

        return RandomForestRegressor(**self.tree_options())


@register_family("extra-trees")
class ExtraTrees(ForestFamily):
    """The mean of trees whose thresholds are drawn at random."""

    space = {**ForestFamily.space, "max_rows": 100_000}
    first_trial = {**ForestFamily.first_trial, "trees": 25, "feature_share": 1.0}

    def regressor(self) -> Any:
        from sklearn.ensemble import ExtraTreesRegressor

        return ExtraTreesRegressor(**self.tree_options())
