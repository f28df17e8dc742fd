"""Trees that each mend the errors of those before (Korkmaz 2023)."""

from typing import Any

from cellzoo.models.family import register_family
from cellzoo.models.predictor import Predictor
from cellzoo.models.regression import tree_conversion as conversion
from cellzoo.models.regression.tree_family import TREE_SPACE, TreeFamily
from cellzoo.models.space import LogInt, LogUniform


class BoostingFamily(TreeFamily):
    space = {
        **TREE_SPACE,
        "trees": LogInt(50, 500),
        "leaves": LogInt(8, 256),
        "leaf_rows": LogInt(5, 200),
        "learning_rate": LogUniform(0.03, 0.3),
    }
    first_trial = {
        **TreeFamily.first_trial,
        "trees": 100,
        "leaves": 31,
        "leaf_rows": 20,
        "learning_rate": 0.1,
    }


class ExactBoostingFamily(BoostingFamily):
    """These sort the rows at every split, so they can afford fewer rows and trees."""

    space = {**BoostingFamily.space, "trees": LogInt(20, 200), "max_rows": 20_000}


@register_family("gradient-boosting")
class GradientBoosting(ExactBoostingFamily):
    """Gradient-boosted trees with exact splits."""

    first_trial = {**BoostingFamily.first_trial, "trees": 30, "learning_rate": 0.2}

    def regressor(self) -> Any:
        from sklearn.ensemble import GradientBoostingRegressor

        return GradientBoostingRegressor(
            n_estimators=self.params["trees"],
            learning_rate=self.params["learning_rate"],
            max_depth=None,
            **self.tree_options(),
        )

    def convert(self, fitted: Any) -> Predictor:
        gain = fitted.learning_rate
        trees = [conversion.of_scikit_learn(tree, gain) for (tree,) in fitted.estimators_]
        return conversion.summed(trees, fitted)


@register_family("adaboost")
class AdaBoost(ExactBoostingFamily):
    """The weighted median of trees that each favour the rows missed so far."""

    space = {**ExactBoostingFamily.space, "leaves": LogInt(8, 2000)}
    first_trial = {**BoostingFamily.first_trial, "trees": 20, "leaves": 200}

    def regressor(self) -> Any:
        from sklearn.ensemble import AdaBoostRegressor
        from sklearn.tree import DecisionTreeRegressor

        return AdaBoostRegressor(
            DecisionTreeRegressor(**self.tree_options()),
            n_estimators=self.params["trees"],
            learning_rate=self.params["learning_rate"],
            loss="square",
            random_state=self.seed,
        )

    def convert(self, fitted: Any) -> Predictor:
        trees = [conversion.of_scikit_learn(tree) for tree in fitted.estimators_]
        votes = fitted.estimator_weights_[: len(trees)]
        return conversion.joined(trees, fitted.n_features_in_, votes)


@register_family("hist-gradient-boosting")
class HistGradientBoosting(BoostingFamily):
    """scikit-learn's gradient-boosted trees on binned features."""

    def regressor(self) -> Any:
        from sklearn.ensemble import HistGradientBoostingRegressor

        return HistGradientBoostingRegressor(
            max_iter=self.params["trees"],
            learning_rate=self.params["learning_rate"],
            # It would judge by rows held out at random, whose neighbours it has learned.
            early_stopping=False,
            **self.tree_options(),
        )

    def convert(self, fitted: Any) -> Predictor:
        return conversion.summed(list(conversion.of_histogram_boosting(fitted)), fitted)


@register_family("xgboost")
class XGBoost(BoostingFamily):
    """XGBoost's gradient-boosted trees."""

    def regressor(self) -> Any:
        from xgboost import XGBRegressor

        return XGBRegressor(
            n_estimators=self.params["trees"],
            learning_rate=self.params["learning_rate"],
            grow_policy="lossguide",
            max_depth=0,
            max_leaves=self.leaves,
            min_child_weight=self.params["leaf_rows"],
            n_jobs=self.threads,
            random_state=self.seed,
        )

    def convert(self, fitted: Any) -> Predictor:
        return conversion.summed(list(conversion.of_xgboost(fitted)), fitted)


@register_family("lightgbm")
class LightGbm(BoostingFamily):
    """LightGBM's gradient-boosted trees."""

    limits = {**BoostingFamily.limits, "leaves": (2, 131_072)}

    def regressor(self) -> Any:
        from lightgbm import LGBMRegressor

        return LGBMRegressor(
            n_estimators=self.params["trees"],
            learning_rate=self.params["learning_rate"],
            num_leaves=self.leaves,
            min_child_samples=self.params["leaf_rows"],
            n_jobs=self.threads,
            random_state=self.seed % 2**31,
            deterministic=True,
            force_row_wise=True,
            verbose=-1,
        )

    def convert(self, fitted: Any) -> Predictor:
        return conversion.summed(list(conversion.of_lightgbm(fitted)), fitted)
