# Search around the defaults of `generic`. Each trial is scored on four types, by fits that never saw
# them. It goes by RMSE alone, so check the winner's coverage with benchmarks/unseen_cells.py.
name: generic-defaults
data: [lg-hg2, panasonic-18650pf, calce-20r, tesla-2170, a123-26650, samsung-25r, dmegc-18650,
       turnigy-graphene, panasonic-ncr18650b, nissan-leaf, lg-m50, melasta-hv, oxford-nca,
       waterloo-lfp]
model: generic
train_on: others
validate_on: [lg-hg2, panasonic-18650pf, calce-20r, a123-26650]
trials: 60
memory: none
space:
  other_chemistry: {loguniform: [0.1, 0.6]}
  spread: {uniform: [0.6, 1.4]}
  least_spread: {uniform: [0.3, 1.0]}
