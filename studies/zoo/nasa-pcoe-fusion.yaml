# The family's default space. docs/fusion.md has the scores over three seeds.
name: nasa-pcoe-fusion
data: nasa-pcoe
model: fusion
trials: 16
workers: 1
memory: none
