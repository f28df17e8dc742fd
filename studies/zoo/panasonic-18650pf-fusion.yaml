# The family's default space. docs/fusion.md has the scores over three seeds.
name: panasonic-18650pf-fusion
data: panasonic-18650pf
model: fusion
trials: 16
workers: 1
memory: none
