# A baseline for fusion, with the same objective.
name: panasonic-18650pf-ekf
data: panasonic-18650pf
model: ekf
searcher: gp
trials: 16
workers: 1
space:
  correct_every_s: 10
