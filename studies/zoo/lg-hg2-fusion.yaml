# The family's default space. docs/fusion.md has the scores over three seeds.
name: lg-hg2-fusion
data: lg-hg2
model: fusion
trials: 16
workers: 1
memory: none
