# Discharges at 0.1 to 2 C from full, each with its recharge, at 0, 10, 25 and 45 °C.
format_version: 1
cell:
  name: LG M50
  chemistry: NMC811 / graphite-SiOx
  capacity_ah: 5.0
  voltage_range: [2.5, 4.2]
credit: Widanage et al., Simscape Battery Library
download: https://github.com/WDWidanage/Simscape-Battery-Library
notes:
  licence: MIT, the repository's
  lacks: dynamic loads, ageing, and temperatures below 0 °C

period_s: 1
name_pattern: '(LGM50)_5Ah_RateTest'
ambient: {pattern: '\.T(\d+)\.'}
read: {voltage_column: volVec}

groups:
  # One file holds all tests. The slowest and the fastest train.
  - train: ["LGM50"]
    val: ["*.cRate_0p5C"]
    test: ["*.cRate_1C"]
    label: {start_soc: 1.0}
