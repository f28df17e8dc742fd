# A gauge for any cell, with the family's defaults. benchmarks/unseen_cells.py scores it on types
# that it never saw. lg-m50t is left out, since it is the type of lg-m50.
name: generic
data: [lg-hg2, panasonic-18650pf, calce-20r, tesla-2170, a123-26650, samsung-25r, dmegc-18650,
       turnigy-graphene, panasonic-ncr18650b, nissan-leaf, lg-m50, melasta-hv, oxford-nca,
       waterloo-lfp]
model: generic
validate_on: [lg-hg2, panasonic-18650pf, calce-20r, a123-26650]
trials: 1
workers: 1
memory: none
