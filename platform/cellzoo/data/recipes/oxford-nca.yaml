# One log of one cell at 24 °C: a C/2 cycle, then a cycle at C/25.
format_version: 1
cell:
  name: Panasonic NCR18650BD
  chemistry: NCA / graphite
  capacity_ah: 3.0
  voltage_range: [2.5, 4.2]
credit: Raj et al. 2020, University of Oxford, doi 10.1002/batt.202000160
download: https://github.com/Battery-Intelligence-Lab/BatEst
notes:
  licence: none is stated for the data; a citation is asked for
  inferred: the type of cell and its rated capacity
  lacks: >-
    dynamic loads, ageing, other temperatures than 24 °C, a second cell, and whole discharges to
    validate and test on

period_s: 1
name_pattern: '(Raj2020)_Tests\.parquet$'
ambient: {default_c: 24}

groups:
  # The slow cycle trains. The halves of the C/2 discharge validate and test, each with a charge.
  - train: ["Raj2020"]
    stretches:
      val: [[0, 8195], [8196, 15200]]
      test: [[15500, 22450], [22451, 32117]]
      train: [[32400, 130370], [130371, 224000]]
