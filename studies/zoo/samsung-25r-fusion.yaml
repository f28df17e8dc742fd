# The family's default space. docs/fusion.md has the scores over three seeds.
name: samsung-25r-fusion
data: samsung-25r
model: fusion
trials: 4
workers: 1
memory: none
