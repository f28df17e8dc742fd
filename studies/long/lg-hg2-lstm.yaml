# Half a CPU-hour in the default space, trained and validated on charges too.
name: lg-hg2-lstm-long
data: lg-hg2
model: lstm
compute: 30m
memory: none
validate_every: 30
objective: [nominal, charge]
space: {charges: true}
