# Four cells at 25 °C. Each file holds 50 random discharges, a pulse test, and discharges at C/20 to
# 2 C, all from full.
format_version: 1
cell:
  name: DMEGC INR18650
  chemistry: NMC / graphite
  capacity_ah: 2.6
  voltage_range: [2.5, 4.2]
credit: Lei Wang et al. 2025, IEEE Transactions on Industrial Informatics
download: https://github.com/Silencefrog9305/Digital-Twins-for-Battery-Using-CTA-MTL
notes:
  licence: MIT, stated for the data
  inferred: the chemistry
  lacks: >-
    charges, regeneration, ageing, other temperatures than 25 °C, and rows faster than every 10 s

period_s: 10
name_pattern: 'Exp25_(R\d+)\.mat$'
cell_pattern: 'Exp25_(R\d+)\.mat$'
ambient: {default_c: 25}
exclude:
  "R[34]/pulse_data": repeats the pulse test of cell 1 or 2
read: {discharge_positive: true}

groups:
  - train: ["R[12]"]
    val: ["R3"]
    test: ["R4"]
    label: {start_soc: 1.0}
