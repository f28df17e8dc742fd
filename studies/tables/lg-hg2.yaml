# Records the benchmark table `lg-hg2`. See docs/searchers.md.
name: table-lg-hg2
data: lg-hg2
model: lstm
searcher: random
scheduler: none
trials: 300
seed: 0
objective: nominal
validate_every: 60
space:
  learning_rate: {loguniform: [3e-4, 1e-1]}
  hidden_size: {logint: [4, 48]}
  batch_size: {logint: [48, 512]}
  mean_s: {choice: [30.0, 100.0, 300.0, 1000.0]}
  window: {choice: [5, 15]}
  thinning: 1
  inputs: [voltage, current, temperature, mean_voltage, mean_current]
  layers: 1
  stride: 60
  epochs: 27
  charges: false
  optimizer: adam
  schedule: cosine
  weight_decay: 0.0
  clip_norm: 0.0
