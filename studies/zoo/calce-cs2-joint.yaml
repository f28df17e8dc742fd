# SOC and SOH together, through charges and discharges.
name: calce-cs2-joint
data: calce-cs2
model: joint
searcher: random
scheduler: none
trials: 2
workers: 1
objective: [nominal, charge]
validate_every: 300s
space:
  inputs: [voltage, current, soh]
  charges: true
  window: {choice: [8, 16]}
  hidden_size: 24
  dense_layers: 1
  dense_size: 24
  epochs: 4
  stride: 3
  batch_size: 256
  learning_rate: 0.01
start: [{window: 8}, {window: 16}]
memory: none
