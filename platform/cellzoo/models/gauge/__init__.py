"""The gauge that `fusion` and `ekf` both leave: an equivalent circuit under a Kalman filter.

Running, compiled by Numba: `loop` takes the rows, `circuit` gives their voltage, `start` opens a
log, `kalman` corrects the state, and `hypotheses` weighs what is reported. `layout` and `tuning`
hold their data. Training, with torch: `samples`, `fitting`, `errors`, `calibration` and `family`.
"""
