# Pulse tests of one pouch cell at 10, 25 and 40 °C, each after a full charge, and cycles at 2 and 3
# C. The cell holds 7 % less than its rating.
format_version: 1
cell:
  name: Nissan Leaf 2013 pouch
  chemistry: LMO-LNO / graphite
  capacity_ah: 33.1
  voltage_range: [3.0, 4.2]
credit: Oak Ridge National Laboratory, doi 10.5281/zenodo.2580327
download: https://github.com/batterysim/equiv-circ-model
notes:
  licence: MIT, the repository's
  inferred: the cell's temperature, which is taken to be the chamber's, and 25 °C in the cycles
  lacks: drive cycles, slow discharges, ageing, and a second cell

period_s: 1
# `cell-low-current-hppc-25c-2.csv` gets the name `hppc-25c`.
name_pattern: 'cell-(?:low-current-|discharge-)(hppc-\d+c|bitrode-\dc)'
ambient: {pattern: 'hppc-(\d+)c', default_c: 25}
# This file has no header.
read_files:
  hppc-10c: {time_column: 2, current_column: 9, voltage_column: 10, capacity_column: 12}

groups:
  - train: ["hppc-10c", "hppc-40c", "bitrode-3c"]
    val: ["bitrode-2c"]
    test: ["hppc-25c"]
