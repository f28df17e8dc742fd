# A baseline for fusion, with the same objective and budget.
name: panasonic-pulses-ekf
data: panasonic-pulses
model: ekf
trials: 16
workers: 1
memory: none
