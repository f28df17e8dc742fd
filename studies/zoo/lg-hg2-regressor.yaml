# The best of Korkmaz's regressors within 4 MB. knn and svr are left out: they hold training rows.
name: lg-hg2-regressor
data: lg-hg2
model: [extra-trees, lightgbm, mlp]
searcher: tpe
scheduler: none
trials: 14
workers: 1
space:
  inputs: [voltage, current, temperature, mean_voltage, mean_current]
  max_megabytes: 3.9
  extra-trees:trees: {logint: [10, 40]}
  lightgbm:trees: {logint: [50, 250]}
  mlp:hidden_size: {logint: [16, 100]}
memory: none
