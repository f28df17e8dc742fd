# Pulse tests and discharges at 1 to 3 C of three cells, at 5, 25 and 35 °C. Each log opens with a
# full charge.
format_version: 1
cell:
  name: Panasonic NCR18650B
  chemistry: NCA / graphite
  capacity_ah: 3.35
  voltage_range: [2.5, 4.2]
credit: Onori Lab, Stanford University
download: https://github.com/bradleybarnhart/EE-292X-Battery-Modeling
notes:
  licence: MIT, the repository's
  lacks: drive cycles, slow discharges, ageing, and temperatures below 5 °C

period_s: 1
name_pattern: '(T\d\d)/(\w+)/(\d)\.\w+$'
cell_pattern: '/(\d)\.\w+$'
ambient: {pattern: '(?:^|/)T(\d\d)/'}

# A file's name is the number of its cell. Only cells 3 to 5 have pulse tests.
groups:
  - train: ["T??/[123]C/3", "T??/HPPC/3"]
    val: ["T??/[123]C/4", "T??/HPPC/4"]
    test: ["T??/[123]C/5", "T??/HPPC/5"]
