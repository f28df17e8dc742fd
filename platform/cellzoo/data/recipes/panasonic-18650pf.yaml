# Drive cycles of one Panasonic 18650PF cell, at five temperatures from -20 to 25 °C.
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
  lacks: charges, ageing, and a second cell

period_s: 1
# `03-20-17_01.43 25degC_US06_Pan18650PF.mat` gets the name `25degC/US06`.
name_pattern: '(n?\d+degC)_(\w+)_Pan18650PF'
exclude:
  "*[Tt]rise*": was run at a rising temperature, after the cell had aged
  "*_UDDS_LA92*": joins drive cycles that also come as single files
  "*_LA92_NN_*": joins drive cycles that also come as single files

groups:
  - train: ["*/Cycle_[1-4]"]
    val: ["*/NN"]
    test: ["*/UDDS", "*/HWFET", "*/HWFT", "*/HWFT[ab]", "*/LA92", "*/US06"]
    label: {start_soc: 1.0}
    # Some files open with a cool-down of up to two hours.
    start_at_load: true
