# Four load profiles on one INR 18650-20R cell, from 80 % and from 50 % SOC, at 0, 25 and 45 °C.
format_version: 1
cell:
  name: INR 18650-20R
  chemistry: NMC / graphite
  capacity_ah: 2.0
  voltage_range: [2.5, 4.2]
credit: >-
  CALCE, University of Maryland; Zheng et al. 2016, doi 10.1016/j.apenergy.2016.09.010
download: https://calce.umd.edu/battery-data
notes:
  licence: none is stated; a citation is asked for
  inferred: the cell's temperature, which is taken to be the chamber's
  lacks: charges, long rests, ageing, and a second cell

period_s: 1
# `02_24_2016_SP20-2_0C_DST_80SOC.xls` gets the name `0C_DST_80SOC`.
name_pattern: 'SP20-2_(\w+SOC)'
# Temperature was not logged. The file's name gives it, unless it is 25 °C.
ambient: {pattern: 'SP20-2_(\d+)C_', default_c: 25}

groups:
  - train: ["*_DST_?0SOC", "*_US06_?0SOC"]
    val: ["*_BJDST_?0SOC"]
    test: ["*_FUDS_?0SOC"]
    # Steps 2 to 4 charge the cell, 5 and 6 bring it to the starting SOC, 7 and 8 are the profile.
    label: {full_after_step: 4}
    steps: [7, 8]
