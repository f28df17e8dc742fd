# Of the networks and seeds in the khan study, the one that validates best on lg-hg2.
name: lg-hg2-cnn
data: lg-hg2
model: cnn
searcher: random
scheduler: none
trials: 1
seed: 2
validate_every: 30
space:
  inputs: [voltage, current, temperature, mean_voltage, mean_current, short_mean_voltage,
           short_mean_current]
  mean_s: 500.0
  window: 20
  thinning: 1
  pool_size: 2
  stride: 8
  batch_size: 128
  epochs: 15
  channels: 24
  dense_size: 32
  dense_layers: 2
  learning_rate: 0.005
memory: none
