# Half a CPU-hour in the default space, trained and validated on charges too.
name: lg-hg2-regressor-long
data: lg-hg2
model: [extra-trees, lightgbm, xgboost, mlp]
compute: 30m
memory: none
validate_every: 30
objective: [nominal, charge]
space: {charges: true}
