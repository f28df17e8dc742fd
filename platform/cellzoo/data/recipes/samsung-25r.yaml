# Drive cycles and steady discharges of three cells, at room temperature. `NDC` is a new cell.
# Cells 1 and 2 were aged by 45 rounds of such loads; cell 2 is the test.
format_version: 1
cell:
  name: Samsung INR18650-25R
  chemistry: NCA / graphite
  capacity_ah: 2.5
  voltage_range: [2.5, 4.2]
credit: Tu, Moura, Wang and Fang 2023, doi 10.1016/j.apenergy.2022.120289
download: https://github.com/tuhao330/Hybrid-physics-ML-battery-modeling
notes:
  licence: none is stated
  inferred: the type of cell, its chemistry, and the 4 hours between logs
  lacks: charges, long rests, slow discharges, and any ambient temperature but the room's

# `cell1/cycle_03/Cycle_03_Real_US06_discharge.csv` gets the name `cell1/03/US06_discharge`. Files
# without `Real` or `(sam)` hold the output of the authors' models.
name_pattern: '(NDC|cell\d)/(?:cycle_(\d+)/Cycle_\d+_Real_|\(sam\))([^/]+)\.\w+$'
cell_pattern: '(?:^|/)(NDC|cell\d)/'
period_s: 1
ambient: {default_c: 20}
exclude:
  "*_cut.*": is a part of another file
  "*cycle_?[02468]/*_Real_[!1]*": is of an even round, of which only the capacity test is used
# The files have no header. Their time stamps are wrong: the authors take rows to be 1 s apart.
read_files:
  "*.csv":
    {time_column: 7, row_period_s: 1, voltage_column: 5, current_column: 6, temperature_column: 8}

rounds: {pattern: 'cycle_(\d+)/', capacity_test: "*_Real_1C_discharge", pause_s: 14400}

groups:
  # Every other odd round of cell 1 validates, whole, so that validation is a life too.
  - train: ["NDC/*_discharge*", "cell1/?[02468]/*", "cell1/[024][159]/*", "cell1/[13][37]/*"]
    val: ["cell1/[024][37]/*", "cell1/[13][159]/*"]
    test: ["cell2/??/*"]
    label: {start_soc: 1.0}
