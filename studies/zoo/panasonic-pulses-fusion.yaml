# The family's default space. docs/fusion.md has the scores over three seeds.
name: panasonic-pulses-fusion
data: panasonic-pulses
model: fusion
trials: 16
workers: 1
memory: none
