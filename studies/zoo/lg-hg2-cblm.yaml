# Of the clustered models and seeds in the al-alawi study, the one that validates best on lg-hg2.
name: lg-hg2-cblm
data: lg-hg2
model: cblm
searcher: random
scheduler: none
trials: 1
seed: 1
validate_every: 30
space:
  inputs: [voltage, current, temperature, c_rate]
  charges: true
  clustering: kmeans
  clusters: 2
  switching: hard
  window: 20
  thinning: 1
  hidden_size: 50
  dropout: 0.2
  stride: 32
  epochs: 6
  learning_rate: 0.01
memory: none
