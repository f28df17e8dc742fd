# The family's default space. docs/fusion.md has the scores over three seeds.
name: a123-26650-fusion
data: a123-26650
model: fusion
trials: 16
workers: 1
memory: none
