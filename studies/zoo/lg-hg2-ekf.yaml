# A baseline for fusion, with the same objective.
name: lg-hg2-ekf
data: lg-hg2
model: ekf
searcher: gp
trials: 16
workers: 1
space:
  correct_every_s: 10
