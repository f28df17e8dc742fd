# One pulse test of an LFP cell that its authors do not name.
format_version: 1
cell:
  name: unnamed LFP cell
  chemistry: LFP / graphite
  capacity_ah: 2.36
  voltage_range: [2.0, 3.65]
credit: Tran et al. 2021, University of Waterloo, doi 10.3390/batteries7030051
download: https://github.com/kmtran95/Battery-HPPC-model-fitting
notes:
  licence: none is stated
  inferred: the rated capacity, and the paper that the data belongs to
  lacks: >-
    temperature, drive cycles, slow discharges, ageing, a second cell, and whole logs to validate
    and test on

period_s: 1
name_pattern: '_(LFP_HPPC)\.txt$'

groups:
  # Its first step charges the cell. Of the ten steps of the pulse test, one validates and one tests.
  - train: ["LFP_HPPC"]
    label: {full_after_step: 1}
    stretches:
      train: [[0, 2011], [2012, 18800], [24000, 33600], [38800, 53900]]
      val: [[19100, 23700]]
      test: [[33900, 38500]]
