# A C/20 discharge and a pulse test of one cell. It is nearly the same type of cell as `lg-m50`.
format_version: 1
cell:
  name: LG M50T
  chemistry: NMC811 / graphite-SiOx
  capacity_ah: 4.85
  voltage_range: [2.5, 4.2]
credit: Pozzato, Allam and Onori 2022, doi 10.1016/j.dib.2022.107995
download: https://github.com/COBRAPROsimulator/COBRAPRO
notes:
  licence: MIT, the repository's
  inferred: the temperature of 23 °C, and that both logs start full
  lacks: drive cycles, charges, ageing, other temperatures, and whole logs to validate and test on

period_s: 1
name_pattern: '(HPPC|capacity_test)_data_W8_Diag1\.mat$'
ambient: {default_c: 23}
read: {time_column: t_data, voltage_column: V_data, current_column: I_data}

groups:
  - train: ["capacity_test"]
    label: {start_soc: 1.0}
  # Of the nine steps of the pulse test, two validate and the next two test.
  - train: ["HPPC"]
    label: {start_soc: 1.0}
    stretches: {train: [[0, 11700], [28300, 37000]], val: [[12000, 19800]], test: [[20100, 28000]]}
