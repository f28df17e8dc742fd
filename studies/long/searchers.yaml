# Five searchers in the default space: 40 runs, in under four CPU-hours.
#   cellzoo search studies/long/searchers.yaml --seeds 8 --searcher mfbo --searcher gla \
#       --searcher gp --searcher grid --searcher random
#   cellzoo compare searchers-long
name: searchers-long
data: calce-20r
model: cnn-bilstm
compute: 5m
workers: 2
memory: none
validate_every: 30
