# A baseline for fusion, with the same objective.
name: calce-20r-ekf
data: calce-20r
model: ekf
searcher: gp
trials: 16
workers: 1
space:
  correct_every_s: 10
