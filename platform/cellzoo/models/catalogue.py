"""Where each built-in name is defined. A new model adds its folder, and its lines here.

A look-up imports the one module that it needs, so predicting loads no family, and with that no
torch. Other packages add their models through the entry point group `cellzoo.families`.
"""


def _below_models(names_by_module: dict[str, str]) -> dict[str, str]:
    return {
        name: f"cellzoo.models.{module}"
        for module, names in names_by_module.items()
        for name in names.split()
    }


FAMILIES = _below_models(
    {
        "gauge.fusion": "fusion",
        "legacy.fusion_v1.family": "fusion-v1",
        "coulomb.family": "coulomb",
        "gauge.ekf": "ekf",
        "generic.family": "generic",
        "legacy.ekf_v1_family": "ekf-v1",
        "window.recurrent": "lstm gru bilstm bigru",
        "window.convolutional": "cnn cnn-lstm cnn-bilstm",
        "cblm.family": "cblm",
        "regression.linear_regressors": "linear elastic-net lasso sgd bayesian-ridge ransac",
        "regression.boosting": "gradient-boosting adaboost hist-gradient-boosting xgboost lightgbm",
        "regression.forests": "decision-tree bagging random-forest extra-trees",
        "regression.other_regressors": "knn svr mlp",
        "soh.family": "soh soh-rnn",
        "joint.family": "joint",
    }
)

ESTIMATORS = {
    **_below_models(
        {
            "gauge.estimator": "gauge",
            "generic.estimator": "generic",
            "legacy.fusion_v1.estimator": "fusion",
            "coulomb.estimator": "coulomb",
            "legacy.ekf_v1": "ekf",
            "window.estimator": "window",
            "custom.estimator": "graph",
            "cblm.estimator": "clustered",
            "regression.estimator": "regression",
            "soh.estimator": "soh",
            "joint.estimator": "joint",
        }
    ),
    "filtered": "cellzoo.filters.estimator",
}

PREDICTORS = _below_models(
    {
        "regression.predictors.kernel": "kernel",
        "regression.predictors.linear": "linear",
        "regression.predictors.neighbours": "neighbours",
        "regression.predictors.perceptron": "perceptron",
        "regression.predictors.trees": "trees",
        "soh.sequence": "sequence",
    }
)

NETWORKS = _below_models({"window.layered": "lstm gru bilstm bigru cnn cnn-lstm cnn-bilstm"})
