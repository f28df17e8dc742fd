# A baseline for fusion, with the same objective.
name: lg-hg2-coulomb
data: lg-hg2
model: coulomb
searcher: gp
trials: 6
workers: 1
memory: none
scheduler: asha
