# A baseline for fusion, with the same objective.
name: panasonic-18650pf-coulomb
data: panasonic-18650pf
model: coulomb
searcher: gp
trials: 6
workers: 1
memory: none
scheduler: asha
