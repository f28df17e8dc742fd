# Drive cycles and charges of cells from a Tesla Model 3 pack. The files hold their own SOC,
# which is the label. Three logs or more are split by whole log; fewer are split into blocks.
format_version: 1
cell:
  name: Tesla Model 3 2170
  chemistry: NCA / graphite-SiO
  capacity_ah: 4.5
  voltage_range: [2.5, 4.2]
credit: >-
  Kollmeyer, Khanum, Naguib and Emadi, Tesla Model 3 2170 data, McMaster University,
  doi 10.5683/SP3/ZVTR4B
download: https://doi.org/10.5683/SP3/ZVTR4B
notes:
  licence: CC BY 4.0, by third parties' word; a citation is asked for
  lacks: ageing

period_s: 1
