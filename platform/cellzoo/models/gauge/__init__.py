"""The gauge that `fusion` and `ekf` both leave: an equivalent circuit under a Kalman filter.

docs/equations.md states the model. The filter is written once, in the subset of Python that
`compiled` describes: `loop` takes the rows, and `reading` runs the filter on their sums. `circuit`
gives the voltage, `start` opens a log, `kalman` predicts and updates, `faults` watches the sensors,
and `hypotheses` weighs what is reported. `layout` and `tuning` hold their data.
Training, with torch: `samples`, `fitting`, `errors`, `calibration` and `family`.
`modes` lets it learn a cell that it was not fitted to.
`cells` (the pack gauge) and `outlook` (limits, energy and voltage ahead) build on its state.
"""
