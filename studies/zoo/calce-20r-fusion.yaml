# The family's default space, trained for longer. docs/fusion.md has the scores over three seeds.
name: calce-20r-fusion
data: calce-20r
model: fusion
searcher: gp
scheduler: {name: asha, grace_period: 1, reduction_factor: 3}
trials: 12
workers: 1
space:
  steps: 3000
