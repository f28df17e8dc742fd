# The family's default space. docs/fusion.md has the scores over three seeds.
name: calce-cs2-fusion
data: calce-cs2
model: fusion
trials: 4
workers: 1
memory: none
