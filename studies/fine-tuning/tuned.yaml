# The LG model, fine-tuned on two Panasonic drives. scratch.yaml has the same number of steps.
name: two-drives-tuned
data: "panasonic-18650pf:train=25degC/Cycle_1,0degC/Cycle_1"
from: lg-hg2-fusion
trials: 1
workers: 1
space:
  steps: 300
memory: none
