"""The gauge that `fusion` and `ekf` both leave: an equivalent circuit under a Kalman filter.

docs/equations.md states the model. The filter is written once, in the subset of Python that
`compiled` describes: `loop` takes the rows, `circuit` gives their voltage, `start` opens a log,
`kalman` predicts and updates, and `hypotheses` weighs what is reported. `layout` and `tuning` hold
their data. Training, with torch: `samples`, `fitting`, `errors`, `calibration` and `family`.
"""
