# Half a CPU-hour in the default space, trained and validated on charges too.
name: calce-cs2-joint-long
data: calce-cs2
model: joint
searcher: gp
compute: 30m
memory: none
validate_every: 300
objective: [nominal, charge]
