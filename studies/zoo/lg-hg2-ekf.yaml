# A baseline for fusion, with the same objective and budget.
name: lg-hg2-ekf
data: lg-hg2
model: ekf
trials: 16
workers: 1
memory: none
