# Half a CPU-hour in the default space.
name: calce-20r-cnn-bilstm-long
data: calce-20r
model: cnn-bilstm
searcher: gla
compute: 30m
memory: none
validate_every: 30
