# The family's default space. docs/fusion.md has the scores over three seeds.
name: calce-20r-fusion
data: calce-20r
model: fusion
trials: 16
workers: 1
memory: none
