# A baseline for fusion, with the same objective and budget.
name: calce-cs2-ekf
data: calce-cs2
model: ekf
trials: 4
workers: 1
memory: none
