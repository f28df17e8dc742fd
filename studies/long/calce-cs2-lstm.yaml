# Half a CPU-hour in the default space, trained and validated on charges too.
name: calce-cs2-lstm-long
data: calce-cs2
model: lstm
compute: 30m
memory: none
validate_every: 300
objective: [nominal, charge]
space: {charges: true}
