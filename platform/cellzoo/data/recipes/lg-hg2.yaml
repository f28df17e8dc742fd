# Drive cycles and charges of one LG HG2 cell, at six temperatures from -20 to 40 °C.
# Labels are within 0.05 points of the charge counter. Charges are logged every 60 s, so their
# current adds up to about 0.8 points less than their label.
format_version: 1
cell:
  name: LG 18650HG2
  chemistry: NMC / graphite-SiO
  capacity_ah: 3.0
  voltage_range: [2.5, 4.2]
credit: >-
  Kollmeyer, Vidal, Naguib and Skells 2020, LG 18650HG2 data, McMaster University,
  doi 10.17632/cp3473x7xv.3
download: https://doi.org/10.17632/cp3473x7xv.3
notes:
  licence: CC BY 4.0, by third parties' word; a citation is asked for
  lacks: ageing, and a second cell

period_s: 1
# Each test comes as `551_UDDS.csv` and as `10-29-18_03.53 551_UDDS_25degC_LGHG2.mat`.
# Both get the name `25degC/551_UDDS`, so only one is read.
name_pattern: '(n?\d+degC)/(?:[^/]* )?(\d{3}_[A-Za-z]+\d*)[^/]*$'
exclude:
  "*562_Mixed*": stops after 0.19 Ah, and was not run at its folder's temperature

groups:
  # Drive cycles follow a full charge.
  - train: ["*_Mixed[1-6]"]
    val: ["*_Mixed[78]"]
    test: ["*_UDDS", "*_HWFET", "*_LA92", "*_US06"]
    label: {start_soc: 1.0}
  # Charges end full. Those of 1 Ah or less are top-ups.
  - train: ["*_Charge[1-8]"]
    val: ["*_Charge9", "*_Charge1[0-2]"]
    test: ["*_Charge1[3-9]"]
    label: {end_soc: 1.0}
    min_soc_span: 0.3334
