# What most labs have: pulse tests and steady discharges train and validate. The drive cycles of
# `panasonic-18650pf` test. It is the same cell, and the same download.
format_version: 1
cell:
  name: Panasonic 18650PF
  chemistry: NCA / graphite
  capacity_ah: 2.9
  voltage_range: [2.5, 4.2]
credit: >-
  Kollmeyer 2018, Panasonic 18650PF data, University of Wisconsin-Madison,
  doi 10.17632/wykht8y7tg.1
download: https://doi.org/10.17632/wykht8y7tg.1
notes:
  licence: CC BY 4.0, by third parties' word; a citation is asked for
  lacks: charges, ageing, a second cell, and drive cycles to train on

period_s: 1
# `03-11-17_08.47 25degC_5Pulse_HPPC_Pan18650PF.mat` gets the name `25degC/5Pulse_HPPC`, and
# `25degC/C20 OCV and 1C .../03-09-17_17.59 3349_Dis1C_1.mat` the name `25degC/Dis1C_1`.
name_pattern: '(n?\d+degC)(?:_|/[^/]*start_of_tests/[^/]*_(?=Dis1C|C20))(\w+?)(?:_Pan18650PF|_25dC|\.\w+$)'
exclude:
  "*[Tt]rise*": was run at a rising temperature, after the cell had aged
  "*end_of_tests*": was run after the cell had aged
  "*_UDDS_LA92*": joins drive cycles that also come as single files
  "*_LA92_NN_*": joins drive cycles that also come as single files

groups:
  # The discharges between pulse sets are not logged, but the counter runs on: each set is a trace.
  - train: ["25degC/5?ulse_HPPC", "0degC/5?ulse_HPPC", "n?0degC/5?ulse_HPPC", "*/Dis1C_1"]
    val: ["10degC/5?ulse_HPPC", "*/Dis1C_2"]
    label: {start_soc: 1.0}
  # The tester counts 3.00 Ah out at C/20 and only 2.62 Ah back in, as an offset in so small a
  # current would. The charge's labels would be 8 to 13 points low, so only the discharge is kept.
  - train: ["*/C20"]
    label: {start_soc: 1.0}
    kinds: [drive]
  - held_out_only: true
    test: ["*/UDDS", "*/HWFET", "*/HWFT", "*/HWFT[ab]", "*/LA92", "*/US06"]
    label: {start_soc: 1.0}
    # Some files open with a cool-down of up to two hours.
    start_at_load: true
