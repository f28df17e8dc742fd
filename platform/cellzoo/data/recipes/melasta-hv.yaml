# One log of a high-voltage pouch cell at 25 °C: a C/2 cycle, then two pulse tests of up to 15 C.
format_version: 1
cell:
  name: Melasta SLPB7336128HV
  chemistry: LCO / graphite
  capacity_ah: 3.7
  voltage_range: [3.0, 4.35]
credit: Katie Lukow, PressureFitted_ECM
download: https://github.com/katielukow/PressureFitted_ECM
notes:
  licence: MIT, the repository's
  inferred: the chemistry and the rated capacity
  lacks: >-
    drive cycles, slow discharges, ageing, other temperatures than 25 °C, and a second cell; the
    count of charge misses a full charge by 1.7 points

period_s: 1
name_pattern: '(HPPC)_Melasta_SLPB7336128HV_11_0041_90kPa_25C'
ambient: {default_c: 25}

groups:
  # Each test is a trace, and so is the charge before it.
  - train: ["HPPC"]
    stretches:
      val: [[0, 9151], [9152, 23795]]
      train: [[23800, 31537], [31538, 89615]]
      test: [[89620, 97386], [97387, 157000]]
