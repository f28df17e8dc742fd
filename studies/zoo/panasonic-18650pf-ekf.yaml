# A baseline for fusion, with the same objective and budget.
name: panasonic-18650pf-ekf
data: panasonic-18650pf
model: ekf
trials: 16
workers: 1
memory: none
