# A baseline for fusion, with the same objective and budget.
name: nasa-pcoe-ekf
data: nasa-pcoe
model: ekf
trials: 16
workers: 1
memory: none
