# Four prismatic cells, cycled at constant current until they wore out. Temperature was not logged.
# The logs have gaps late in the constant-voltage phase, so charge traces end at an SOC of 0.92 or
# more, and not at 1.
format_version: 1
cell:
  name: CALCE CS2
  chemistry: LCO / graphite
  capacity_ah: 1.1
  voltage_range: [2.7, 4.2]
credit: >-
  CALCE, University of Maryland; Xing et al. 2013, Microelectronics Reliability 53, 811-820
download: https://calce.umd.edu/battery-data
notes:
  licence: none is stated; a citation is asked for
  lacks: temperature, and dynamic loads

period_s: 30
name_pattern: '(CS2_\d+_[\d_]+)\.'
cell_pattern: '(CS2_\d+)_[\d_]+\.'

# SOH is a cycle's discharge over the median of the cell's first five.
ageing: {reference_cycles: 5, min_soh: 0.7}

groups:
  - train: ["*CS2_35_*", "*CS2_36_*"]
    val: ["*CS2_37_*"]
    test: ["*CS2_38_*"]
