# Refit the constants that `fusion` searches, over many cells at once. Each dataset trains a gauge of
# its own, and a trial's score is the mean of theirs. The winner's parameters are the new defaults.
name: fusion-defaults
data: [lg-hg2, panasonic-18650pf, calce-20r, a123-26650, tesla-2170]
model: fusion
train_on: own
trials: 200
memory: none
