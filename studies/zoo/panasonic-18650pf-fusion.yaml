# The family's default space, trained for longer. docs/fusion.md has the scores over three seeds.
name: panasonic-18650pf-fusion
data: panasonic-18650pf
model: fusion
searcher: gp
scheduler: {name: asha, grace_period: 1, reduction_factor: 3}
trials: 4
workers: 1
space:
  steps: 6000
