# LFP cells: slow dynamic tests, charges, pulses and OCV tests of cell A002, from -25 to 45 °C,
# and hard drive cycles of A002 and A004. Rests are part of the traces.
# A002 gives 2.58 Ah in its OCV test at 25 °C, but the charges and hard drives move about 2.45 Ah.
# So near empty, the same rest voltage has labels up to 5 points apart.
format_version: 1
cell:
  name: A123 ANR26650M1-B
  chemistry: LFP / graphite
  capacity_ah: 2.5
  voltage_range: [2.0, 3.6]
credit: Kawakita de Souza 2021, A123 26650 data, doi 10.17632/p8kf893yv3.1, CC BY 4.0
download: https://doi.org/10.17632/p8kf893yv3.1
notes:
  licence: CC BY 4.0
  inferred: in most tests the cell's temperature, which is taken to be the chamber's
  lacks: ageing

period_s: 1
# `A002_DYN_20_P25.mat` gets the name `A002/DYN_20_P25`. `A002_02_OCV_P25` and `A002_OCV_P25` are
# one test: both get one name, so only one is read.
name_pattern: '(A00\d)_(?:02_)?(\w+)\.\w+$'
# `N15` is -15 °C and `P25` is 25 °C. Only some tests logged a temperature.
ambient: {pattern: '_([NP]\d\d)', default_c: 25}
exclude:
  "*A003_*": is of a cell that holds only 1.92 Ah
  "*_S[1-4].xls*": is one script of a test that also comes as a MATLAB file

groups:
  # Script 1 is the dynamic test, from full. The others only drain and refill the cell, at 25 °C.
  - train: ["A002/DYN_05_*", "A002/DYN_10_*", "A002/DYN_15_N05", "A002/DYN_20_N15", "A002/DYN_50_*"]
    val: ["A002/DYN_20_P25", "A002/DYN_15_N15"]
    read: {sheet: script1, discharge_positive: true}
    label: {start_soc: 1.0}
  # C/30 discharge from full, then a step at 25 °C that empties the cell, then C/30 charge.
  - train: ["A002/OCV_*"]
    parts: {script1: keep, script2: count, script3: keep}
    label: {start_soc: 1.0}
  # This charge was saved as the dynamic tests were.
  - train: ["A002/CCCV_1C_2"]
    read: {sheet: script1, discharge_positive: true}
    label: {end_soc: 1.0}
  - train: ["A002/CCCV_?C"]
    label: {end_soc: 1.0}
  - train: ["A002/PeriodicPulseData"]
    val: ["A002/UDDS_P35", "*_NYCC"]
    test: ["A002/UDDS_P25", "*_FSAE", "*_HwyCol"]
    label: {start_soc: 1.0}
