# Half a CPU-hour in the default space, trained and validated on charges too.
name: lg-hg2-cblm-long
data: lg-hg2
model: cblm
compute: 30m
memory: none
validate_every: 30
objective: [nominal, charge]
space: {charges: true}
