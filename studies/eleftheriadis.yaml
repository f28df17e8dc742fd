title: Joint SOC and SOH
paper: Eleftheriadis et al. 2024
analysis: eleftheriadis

# calce-cs2 is real ageing at constant current, in 30 s samples. sample-aged is simulated driving,
# in 5 s samples. NAME:CELL is the fold that tests on that cell.
searches:
  # Ridge regression. Each fold chooses its voltage range and penalty on its own validation cell.
  soh:
    model: soh
    searcher: gp
    trials: 16
    space: {curve: [ica]}
    each:
      data: &folds
        ["calce-cs2:CS2_35", "calce-cs2:CS2_36", "calce-cs2:CS2_37", "calce-cs2:CS2_38", sample-aged]
    full: {trials: 100}
    tiny:
      searcher: random
      trials: 2
      each: {data: [sample-aged]}

  # Method C: the paper's networks and features, and narrower ranges.
  method-c:
    model: soh-rnn
    each: {data: *folds}
    space: {low_v: 3.75, high_v: 4.1, smoothing: 5, hidden_size: 12, learning_rate: 0.02, epochs: 3, steps: 100}
    variants:
      bilstm: {network: bilstm}
      lstm: {network: lstm}
      bigru: {network: bigru}
      gru: {network: gru}
      bilstm ICA V DVA Q: {network: bilstm, curve: [ica, v, dva, q]}
      ridge: {model: soh}
      ridge 3.85-4.15 V: {model: soh, low_v: 3.85, high_v: 4.15, smoothing: 0}
      ridge 3.9-4.1 V: {model: soh, low_v: 3.9, smoothing: 0}
    # Tables 1 and 4.
    full:
      variants: {}
      searcher: gp
      trials: 50
      each:
        network: [bilstm, lstm, bigru, gru]
        curve:
          ICA: {space: {curve: [ica]}}
          ICA V: {space: {curve: [ica, v]}}
          ICA V DVA: {space: {curve: [ica, v, dva]}}
          ICA V DVA Q: {space: {curve: [ica, v, dva, q]}}
        range:
          3.75-4.15 V: {space: {low_v: 3.75, high_v: 4.15}}
          3.75-4.05 V: {space: {low_v: 3.75, high_v: 4.05}}
          3.85-4.15 V: {space: {low_v: 3.85, high_v: 4.15}}
      space:
        epochs: 30
        layers: {int: [2, 4]}
        dense_layers: {int: [2, 4]}
        hidden_size: {int: [1, 15]}
        hidden_size_2: {int: [1, 15]}
        hidden_size_3: {int: [1, 15]}
        hidden_size_4: {int: [1, 15]}
        dense_size: {int: [1, 15]}
        dense_size_2: {int: [1, 15]}
        dense_size_3: {int: [1, 15]}
        dense_size_4: {int: [1, 15]}
        learning_rate: &rates {choice: [1e-3, 1e-4, 1e-5]}
        activation: &activations {choice: [leaky-relu, gelu, swish, selu, linear]}
    tiny:
      each: {data: [sample-aged]}
      space: {epochs: 1, steps: 8}
      variants: {bilstm: {network: bilstm}, ridge: {model: soh}}

  # Tables 2 and 3: Method A has no SOH, Method B the true one. Windows count samples.
  layers:
    each:
      data: [calce-cs2, sample-aged]
      method:
        A: {space: {inputs: [voltage, current, temperature]}}
        B: {space: {inputs: [voltage, current, temperature, soh]}}
    validate_every: 300s
    space: &network
      {window: 8, thinning: 1, hidden_size: 16, dense_layers: 1, dense_size: 16, activation: swish,
       charges: false, epochs: 2, stride: 2, batch_size: 256, learning_rate: 0.02}
    variants:
      lstm: {model: lstm}
      gru: {model: gru}
      bigru: {model: bigru}
      bilstm: {model: bilstm}
      bilstm 4: {model: bilstm, window: 4}
      bilstm 16: {model: bilstm, window: 16}
    full:
      variants: {}
      searcher: gp
      trials: 50
      each: {model: [lstm, gru, bigru, bilstm], window: [4, 8, 12, 16]}
      space:
        epochs: 30
        layers: {int: [2, 4]}
        dense_layers: {int: [2, 4]}
        hidden_size: &units {choice: [8, 16, 24, 32, 40, 48, 56, 64]}
        hidden_size_2: *units
        hidden_size_3: *units
        hidden_size_4: *units
        dense_size: *units
        dense_size_2: *units
        dense_size_3: *units
        dense_size_4: *units
        learning_rate: *rates
        activation: *activations
    tiny:
      each:
        data: [sample-aged]
        method: {B: {space: {inputs: [voltage, current, temperature, soh]}}}
      space: {epochs: 1, stride: 20}
      variants: {lstm: {model: lstm}}

  # Table 8. The analysis runs each joint model under the other updates, and with the true SOH.
  joint:
    each: {data: [calce-cs2, sample-aged]}
    validate_every: 300s
    seeds: 3
    space: *network
    variants:
      no SOH: {model: bilstm, inputs: [voltage, current, temperature]}
      joint: {model: joint}
    full:
      seeds: 5
      space: {epochs: 30, window: 16, layers: 2, hidden_size: 64, dense_size: 64, learning_rate: 1e-3}
    tiny:
      seeds: 1
      each: {data: [sample-aged]}
      space: {epochs: 1, stride: 20}
