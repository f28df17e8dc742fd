# SOH from a partial charge. The voltage range and the penalty are chosen on the validation cell.
name: calce-cs2-soh
data: calce-cs2
model: soh
searcher: gp
trials: 16
workers: 1
space: {curve: [ica]}
memory: none
scheduler: asha
