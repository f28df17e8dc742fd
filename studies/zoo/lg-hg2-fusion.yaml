# The family's default space, trained for longer. docs/fusion.md has the scores over three seeds.
name: lg-hg2-fusion
data: lg-hg2
model: fusion
searcher: gp
scheduler: {name: asha, grace_period: 1, reduction_factor: 3}
trials: 4
workers: 1
space:
  steps: 6000
