# How `dvc repro` turns the exported sample back into a dataset.
cell: {name: simulated LG M50, chemistry: NMC811 / graphite-SiOx, capacity_ah: 5.0}
credit: Simulated with PyBaMM (Sulzer et al. 2021), with the parameters of Chen et al. 2020.
simulated: true
groups:
  - {train: ["*/train-*"], val: ["*/val-*"], test: ["*/test-*"], label: {source: soc}}
