# A baseline for fusion, with the same objective and budget.
name: calce-20r-ekf
data: calce-20r
model: ekf
trials: 16
workers: 1
memory: none
