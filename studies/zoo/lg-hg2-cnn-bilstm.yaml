# The khan study's CNN-BiLSTM with running means, with the seed that validates best.
name: lg-hg2-cnn-bilstm
data: lg-hg2
model: cnn-bilstm
searcher: random
scheduler: none
trials: 1
seed: 1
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
  dense_layers: 1
  layers: 1
  hidden_size: 24
  learning_rate: 0.01
memory: none
