# Two LA92 drives of one pouch cell. The one at 40 °C tests; the one at 25 °C is cut into blocks
# that train and validate.
format_version: 1
cell:
  name: Turnigy Graphene 5000 mAh
  chemistry: LCO / graphite
  capacity_ah: 5.0
  voltage_range: [3.0, 4.2]
credit: Kollmeyer, McMaster University, doi 10.17632/4fx8cjprxm.1
download: https://doi.org/10.17632/4fx8cjprxm.1
notes:
  licence: none was seen
  inferred: the author and the university, the chemistry, and the lowest voltage
  lacks: >-
    SOC below 0.31, charges, ageing, the cold, any load but LA92, and a whole log to validate on

period_s: 1
# `04-20-19_05.34 780_LA92_25degC_Turnigy_Graphene.mat` gets the name `LA92_25degC`.
name_pattern: '(LA92_\d+degC)_Turnigy'

groups:
  - train: ["LA92_25degC"]
    test: ["LA92_40degC"]
    label: {start_soc: 1.0}
