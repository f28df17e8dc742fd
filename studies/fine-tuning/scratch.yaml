# What tuned.yaml is compared with.
name: two-drives-scratch
data: "panasonic-18650pf:train=25degC/Cycle_1,0degC/Cycle_1"
model: fusion
trials: 1
workers: 1
space:
  steps: 300
memory: none
