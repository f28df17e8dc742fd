# LG's 1 C capacity tests, which are in no split of `lg-hg2`: a load unlike any in its training.
# A dataset needs all three splits, so two drives fill the others.
format_version: 1
cell: {name: LG 18650HG2, chemistry: NMC / graphite-SiO, capacity_ah: 3.0}
credit: >-
  Kollmeyer, Vidal, Naguib and Skells 2020, LG 18650HG2 data, McMaster University,
  doi 10.17632/cp3473x7xv.3
name_pattern: '(n?\d+degC)/(?:[^/]* )?(\d{3}_(?:Cap_1C|Mixed\d))[^/]*$'
groups:
  - train: ["25degC/551_Mixed1"]
    val: ["25degC/551_Mixed2"]
    test: ["*_Cap_1C"]
    label: {start_soc: 1.0}
