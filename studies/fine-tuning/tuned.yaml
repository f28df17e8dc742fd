# The LG model, fine-tuned on two Panasonic drives. scratch.yaml has the same trials and steps.
name: two-drives-tuned
data: "panasonic-18650pf:train=25degC/Cycle_1,0degC/Cycle_1"
from: lg-hg2-fusion
searcher: gp
scheduler: none
trials: 3
workers: 1
space:
  steps: 300
