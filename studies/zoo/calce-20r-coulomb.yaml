# A baseline for fusion, with the same objective.
name: calce-20r-coulomb
data: calce-20r
model: coulomb
searcher: gp
trials: 6
workers: 1
memory: none
scheduler: asha
