# Half a CPU-hour in the default space, trained and validated on charges too.
name: lg-hg2-cnn-bilstm-long
data: lg-hg2
model: cnn-bilstm
searcher: gla
compute: 30m
memory: none
validate_every: 30
objective: [nominal, charge]
space: {charges: true}
