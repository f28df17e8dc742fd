# The kim-lee study's LSTM, with the seed that validates best.
name: calce-cs2-lstm
data: calce-cs2
model: lstm
searcher: random
scheduler: none
trials: 1
seed: 2
validate_every: 300
space:
  inputs: [voltage, current]
  window: 10
  thinning: 1
  stride: 20
  hidden_size: 50
  learning_rate: 0.001
  schedule: constant
  epochs: 60
memory: none
