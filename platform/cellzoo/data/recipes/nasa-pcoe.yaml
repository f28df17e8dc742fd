# 18650 cells, cycled at 4 to 44 °C and to cut-offs from 2.0 to 2.7 V. Give it any three or more:
# whole cells are held out, and the choice is printed.
# A cell's first discharge has no charge before it, and is left out. Capacity is counted to each
# cell's own cut-off; where that is 2.7 V, it is within 0.6 % of the publisher's.
format_version: 1
cell:
  name: NASA PCoE 18650
  chemistry: NCA / graphite
  capacity_ah: 2.0
  voltage_range: [2.0, 4.2]
credit: Saha and Goebel 2007, Battery Data Set, NASA Ames Prognostics Data Repository
download: https://www.nasa.gov/intelligent-systems-division/discovery-and-systems-health/pcoe/pcoe-data-set-repository/
notes:
  licence: none was found
  inferred: the chemistry
  lacks: dynamic loads

# Discharges are logged about every 10 s.
period_s: 10
# Some cells come in two of the zips. They get one name, so only one is read.
name_pattern: '(B\d{4})\.\w+$'
cell_pattern: '(B\d{4})\.\w+$'
exclude:
  "*README*": describes the tests

# SOH is a cycle's discharge over the median of the cell's first five.
ageing: {reference_cycles: 5, min_soh: 0.7}
