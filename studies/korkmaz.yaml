title: 18 regressors and five output filters
paper: Korkmaz 2023
analysis: korkmaz

shared:
  data: lg-hg2
  space: {mean_s: 500, inputs: [voltage, current, temperature, mean_voltage, mean_current]}
  tiny:
    data: sample
    space: {max_rows: 1000}

searches:
  # Table 2, with each library's default for what it leaves out. Only `full` lifts the row budgets.
  paper:
    variants:
      linear: {model: linear}
      elastic-net: {model: elastic-net, alpha: 1.0, l1_ratio: 0.5}
      sgd: {model: sgd, alpha: 1e-4, learning_rate: 0.01}
      bayesian-ridge: {model: bayesian-ridge}
      lasso: {model: lasso, alpha: 1.0}
      ransac: {model: ransac}
      gradient-boosting: {model: gradient-boosting, trees: 100, leaves: 8, leaf_rows: 1, learning_rate: 0.1}
      bagging: {model: bagging, trees: 10, leaf_rows: 1, max_megabytes: 50}
      xgboost: {model: xgboost, trees: 100, leaves: 64, leaf_rows: 1, learning_rate: 0.1}
      hist-gradient-boosting: {model: hist-gradient-boosting, trees: 100, leaves: 31, leaf_rows: 20, learning_rate: 0.1}
      lightgbm: {model: lightgbm, trees: 100, leaves: 31, leaf_rows: 20, learning_rate: 0.1}
      adaboost: {model: adaboost, trees: 50, leaves: 8, leaf_rows: 1, learning_rate: 0.1}
      random-forest: {model: random-forest, trees: 100, leaves: 50, leaf_rows: 1, feature_share: 1.0}
      decision-tree: {model: decision-tree, leaves: 50, leaf_rows: 1}
      knn: {model: knn, neighbours: 5}
      mlp: {model: mlp, hidden_size: 100, layers: 1, learning_rate: 1e-3}
      svr: {model: svr, c: 1.0, gamma: 0.2, epsilon: 0.1}
      extra-trees: {model: extra-trees, trees: 100, leaves: 50, leaf_rows: 1, feature_share: 1.0}
    full:
      space: {max_rows: 2000000, "svr:max_rows": 50000, passes: 300}
    tiny:
      variants: &three
        bayesian-ridge: {model: bayesian-ridge}
        bagging: {model: bagging}
        extra-trees: {model: extra-trees}

  # Each family's first trial. `full` searches each.
  ours:
    variants:
      linear: {model: linear}
      elastic-net: {model: elastic-net}
      sgd: {model: sgd}
      bayesian-ridge: {model: bayesian-ridge}
      lasso: {model: lasso}
      ransac: {model: ransac}
      gradient-boosting: {model: gradient-boosting}
      bagging: {model: bagging}
      xgboost: {model: xgboost}
      hist-gradient-boosting: {model: hist-gradient-boosting}
      lightgbm: {model: lightgbm}
      adaboost: {model: adaboost}
      random-forest: {model: random-forest}
      decision-tree: {model: decision-tree}
      knn: {model: knn}
      mlp: {model: mlp}
      svr: {model: svr}
      extra-trees: {model: extra-trees}
    full:
      variants: {}
      trials: 50
      seeds: 5
      each:
        model: [linear, elastic-net, sgd, bayesian-ridge, lasso, ransac, gradient-boosting, bagging,
                xgboost, hist-gradient-boosting, lightgbm, adaboost, random-forest, decision-tree,
                knn, mlp, svr, extra-trees]
    tiny: {variants: *three}

  # The paper's best of each group, on coarser samples.
  sampling:
    each: {data: ["lg-hg2:period=10", "lg-hg2:period=60"]}
    variants: *three
    tiny:
      each: {data: ["sample:period=10"]}
