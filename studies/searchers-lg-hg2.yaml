# The real comparison of searchers. docs/comparing.md has the commands and the result.
# The ranges are wide on purpose, as a first search's would be: much of this space trains badly.
name: searchers
data: lg-hg2
model: lstm
scheduler: race
compute: 16s  # of CPU time
workers: 2
memory: none
objective: nominal
validate_every: 60
space:
  learning_rate: {loguniform: [1e-4, 3e-1]}
  hidden_size: {logint: [4, 48]}
  batch_size: {logint: [32, 512]}
  mean_s: {choice: [10.0, 60.0, 300.0, 1500.0]}
  inputs: [voltage, current, temperature, mean_voltage, mean_current]
  window: 15
  thinning: 1
  layers: 1
  stride: 30
  epochs: 9
  charges: false
  optimizer: adam
  schedule: cosine
  weight_decay: 0.0
  clip_norm: 0.0
