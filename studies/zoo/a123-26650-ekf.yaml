# A baseline for fusion, with the same objective and budget.
name: a123-26650-ekf
data: a123-26650
model: ekf
trials: 16
workers: 1
memory: none
