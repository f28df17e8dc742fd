title: One LSTM on the CS2 cells
paper: Kim and Lee 2024
analysis: kim-lee

# The paper's network and training. It has one row for each cycle and no window; here each sample
# of a discharge is estimated from the last ten, which span five minutes.
shared:
  data: calce-cs2
  model: lstm
  validate_every: 300
  space:
    inputs: [voltage, current]
    window: 10
    stride: 20
    hidden_size: 50
    layers: 1
    optimizer: adam
    learning_rate: 0.001
    schedule: constant
    batch_size: 64
  full: {validate_every: 30, space: {stride: 1}}
  tiny: {data: sample-aged, space: {stride: 400, hidden_size: 4}}

searches:
  epochs:
    variants:
      "10": {epochs: 10, seeds: 3}
      "20": {epochs: 20}
      "30": {epochs: 30}
      "40": {epochs: 40}
      "50": {epochs: 50}
      "60": {epochs: 60, seeds: 3}
    full: {seeds: 3}
    tiny:
      variants: {"1": {epochs: 1}, "2": {epochs: 2}}

  # At the full budget, the other three cells are each held out in turn.
  cells:
    each: {data: []}
    variants:
      "60": {epochs: 60, seeds: 3}
    full:
      each:
        data: ["calce-cs2:CS2_35", "calce-cs2:CS2_36", "calce-cs2:CS2_37"]
