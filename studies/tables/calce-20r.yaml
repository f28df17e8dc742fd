# Records the benchmark table `calce-20r`. See docs/searchers.md.
name: table-calce-20r
data: calce-20r
model: lstm
searcher: random
scheduler: none
trials: 300
seed: 1
objective: nominal
validate_every: 20
space:
  learning_rate: {loguniform: [3e-4, 1e-1]}
  hidden_size: {logint: [4, 40]}
  batch_size: {logint: [48, 512]}
  layers: {int: [1, 2]}
  optimizer: {choice: [adam, rmsprop, sgd]}
  inputs: [voltage, current, temperature]
  window: 10
  thinning: 1
  stride: 30
  epochs: 18
  charges: false
  schedule: cosine
  weight_decay: 0.0
  clip_norm: 0.0
